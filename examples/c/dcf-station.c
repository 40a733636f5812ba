/* One station with the backoff of 802.11, as in "Stations" of docs/wire.md. It works at every lookahead. */
#include "wire.h"

/* The protocol. */

enum { MIN_WINDOW = 15, MAX_WINDOW = 1023 };

static struct station {
    uint64_t random;
    int64_t window, backoff; /* `backoff` is the number of quiet slots that must pass before the next send */
} station;

struct offer {
    int64_t first, last;
    bool send; /* at `last` */
    const char *then;
};

static void back_off(int64_t window) {
    station.window = window < MAX_WINDOW ? window : MAX_WINDOW;
    station.backoff = random_bits(&station.random) % (station.window + 1);
}

static void after_send(bool delivered) {
#ifdef FORGET_TO_DOUBLE /* a deliberate fault, which takes more than a fair share of the channel */
    back_off(delivered ? MIN_WINDOW : station.window);
#else
    back_off(delivered ? MIN_WINDOW : 2 * station.window + 1);
#endif
}

static void after_listening(int64_t quiet_slots) {
    station.backoff -= quiet_slots < station.backoff ? quiet_slots : station.backoff;
}

/* What to do after the slot `age`. An offer that ends at `age` is empty, and any other listens throughout. */
static struct offer decide(int64_t age, int64_t through, int64_t queued) {
    int64_t first = age + 1, send_at = first + station.backoff;
    if (queued == 0) return (struct offer){first, age, false, "await"};
    if (send_at <= through) return (struct offer){first, send_at, true, "countdown"};
    return (struct offer){first, through, false, "more"}; /* empty after the trial's last slot */
}

/* The questions and answers. */

static int64_t trial = -1, turn; /* the highest trial seen, and the latest turn answered in it */
static bool active;
static struct offer offer; /* the answer to that turn */

static bool has_slots(void) { return offer.last >= offer.first; }

/* Sends the latest offer, if this is the question that it answers. */
static void answer(int64_t asked_trial, int64_t asked_turn) {
    if (!active || asked_trial != trial || asked_turn != turn) return;
    begin("offer", 8);
    pack_int(trial);
    pack_int(0);
    pack_int(turn);
    pack_int(offer.first);
    pack_int(offer.last);
    pack_array(offer.send);
    if (offer.send) pack_int(offer.last);
    pack_int(has_slots() ? offer.first : 0);
    pack_text(offer.then);
    transmit();
}

static void on_station(const msgpack_object *field) {
    enum { TRIAL, NODE, TURN, THROUGH, COST, SEED, FEEDBACK, NUMBER, NODES, QUEUED };
    if (field[TRIAL].via.i64 > trial) {
        trial = field[TRIAL].via.i64, turn = 1, active = true;
        station.random = field[SEED].via.u64;
        back_off(MIN_WINDOW);
        offer = decide(0, field[THROUGH].via.i64, field[QUEUED].via.i64);
    }
    answer(field[TRIAL].via.i64, field[TURN].via.i64);
}

static void on_outcome(const msgpack_object *field) {
    enum { TRIAL, NODE, TURN, AGE, THROUGH, SIGNAL, SENT, DELIVERED, QUEUED };
    if (active && field[TRIAL].via.i64 == trial && field[TURN].via.i64 == turn + 1) {
        int64_t age = field[AGE].via.i64;
        bool quiet = text_is(field[SIGNAL].via.str, "quiet"); /* the slots before `age` always were */
        if (field[SENT].via.boolean) /* not by the signal, which can be a collision's for a delivery */
            after_send(field[DELIVERED].via.boolean);
        else if (has_slots())
            after_listening(age - offer.first + quiet);
        turn++;
        offer = decide(age, field[THROUGH].via.i64, field[QUEUED].via.i64);
    }
    answer(field[TRIAL].via.i64, field[TURN].via.i64);
}

static bool handle(struct datagram d) {
    if (is(d, "station", "uuuuuusuuu")) {
        on_station(d.field);
    } else if (is(d, "outcome", "uuuuusbbu")) {
        on_outcome(d.field);
    } else if (is(d, "stop", "u")) {
        if (d.field[0].via.i64 >= trial) trial = d.field[0].via.i64, active = false;
        reply("ack", d.field[0].via.i64);
    } else {
        return false;
    }
    return true;
}

int main(void) { serve("dcf", " +station", handle); }
