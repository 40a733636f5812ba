/* One Lowball node with the default parameters, in the one-slot form of docs/wire.md. */
#include <math.h>

#include "wire.h"

static struct packet {
    uint64_t state, age, chunk_slots; /* generator state, last age decided, and m */
    double lg_w0, total, target;
    bool send; /* the decision at `age` */
} packet;
static int64_t trial = -1; /* the highest seen */
static bool active;

static double draw(void) { return -log(((random_bits(&packet.state) >> 12) + 0.5) / 0x1p52); }

/* The probability of sending in a chunk, counted from 0. Round k rises to about 1, then has 2^k halvings. */
static double probability(uint64_t chunk) {
    uint64_t rising = (uint64_t)packet.lg_w0 + 1;
    for (uint64_t falling = 1; chunk >= rising + falling; falling *= 2) chunk -= rising + falling;
    return pow(2, chunk < rising ? chunk - packet.lg_w0 : -(double)(chunk - rising));
}

static void decide_next_age(void) {
    double p = probability(packet.age++ / packet.chunk_slots);
    packet.send = true;
    if (p >= 1) return;
    packet.total -= log1p(-p);
    packet.send = packet.total > packet.target;
    if (packet.send) packet.target = packet.total + draw();
}

/* Decides a new age once, repeats the last answer, and ignores any other question. */
static void answer(int64_t asked_trial, uint64_t age) {
    if (!active || asked_trial != trial) return;
    if (age == packet.age + 1) decide_next_age();
    if (age != packet.age) return;
    begin("intent", 4);
    pack_int(trial);
    pack_int(0);
    pack_int(age);
    pack_bool(packet.send);
    transmit();
}

static bool handle(struct datagram d) {
    const msgpack_object *field = d.field;
    if (is(d, "activate", "uuuua")) {
        double cost = field[3].via.u64;
        msgpack_object_array seeds = field[4].via.array;
        if (cost < 2 || seeds.size != 1 || seeds.ptr[0].type != MSGPACK_OBJECT_POSITIVE_INTEGER) return false;
        if (field[0].via.i64 > trial) {
            trial = field[0].via.i64;
            active = true;
            packet = (struct packet){.state = seeds.ptr[0].via.u64, .lg_w0 = sqrt(cost)};
            packet.chunk_slots = ceil(sqrt(cost) * log(cost));
            packet.target = draw();
        }
        answer(field[0].via.i64, 1);
    } else if (is(d, "feedback", "uuuu")) {
        answer(field[0].via.i64, field[2].via.u64 + 1);
    } else if (is(d, "wake", "ui") || is(d, "stop", "u")) {
        if (field[0].via.i64 >= trial) trial = field[0].via.i64, active = false;
        reply("ack", field[0].via.u64);
    } else {
        return false;
    }
    return true;
}

int main(void) { serve("lowball", "", handle); }
