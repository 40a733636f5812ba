/* One Lowball node with the default parameters, in the one-slot form of docs/wire.md. */
#define _GNU_SOURCE
#include <err.h>
#include <math.h>
#include <msgpack.h>
#include <netdb.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { MAX_DATAGRAM = 1400, PATIENCE_SECONDS = 30 };

static struct packet {
    uint64_t state, age, chunk_slots; /* generator state, last age decided, and m */
    double lg_w0, total, target;
    bool send; /* the decision at `age` */
} packet;
static int64_t trial = -1; /* the highest seen */
static bool active, welcomed;

static int sock, family = AF_INET6;
static struct sockaddr_storage server;
static socklen_t server_size;
static uint64_t session;
static msgpack_sbuffer out;
static msgpack_packer packer;

static double draw(void) {
    uint64_t z = packet.state += 0x9E3779B97F4A7C15;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
    z ^= z >> 31;
    return -log(((z >> 12) + 0.5) / 0x1p52);
}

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

static const char *env(const char *name, const char *fallback) {
    const char *value = getenv(name);
    return value && *value ? value : fallback;
}

static void pack_text(const char *text) { msgpack_pack_str_with_body(&packer, text, strlen(text)); }

static void begin(const char *kind, int fields) {
    msgpack_sbuffer_clear(&out);
    msgpack_pack_array(&packer, 3 + fields);
    msgpack_pack_int(&packer, 1);
    pack_text(kind);
    msgpack_pack_uint64(&packer, session);
}

/* A failed send is a lost datagram: the server asks again. */
static void transmit(void) { sendto(sock, out.data, out.size, 0, (struct sockaddr *)&server, server_size); }

static void reply(const char *kind, uint64_t number) {
    begin(kind, 1);
    msgpack_pack_uint64(&packer, number);
    transmit();
}

/* Decides a new age once, repeats the last answer, and ignores any other question. */
static void answer(int64_t asked_trial, uint64_t age) {
    if (!active || asked_trial != trial) return;
    if (age == packet.age + 1) decide_next_age();
    if (age != packet.age) return;
    begin("intent", 4);
    msgpack_pack_int64(&packer, trial);
    msgpack_pack_int(&packer, 0);
    msgpack_pack_uint64(&packer, age);
    (packet.send ? msgpack_pack_true : msgpack_pack_false)(&packer);
    transmit();
}

/* Looks the host up afresh and sends `join` to the address whose turn it is. */
static void join(const char *host, const char *port, unsigned turn) {
    struct addrinfo hints = {.ai_family = family, .ai_socktype = SOCK_DGRAM};
    hints.ai_flags = AI_V4MAPPED | AI_ALL;
    struct addrinfo *found;
    if (getaddrinfo(host, port, &hints, &found) == 0) {
        struct addrinfo *address = found;
        while (turn--) address = address->ai_next ? address->ai_next : found;
        memcpy(&server, address->ai_addr, server_size = address->ai_addrlen);
        freeaddrinfo(found);
    }
    begin("join", 4);
    pack_text(env("LOWBALL_NODE_KEY", ""));
    pack_text(env("LOWBALL_NAME", "c-node"));
    msgpack_pack_int(&packer, 1);
    pack_text("lowball");
    if (server_size) transmit();
}

/* Whether a datagram has this kind and these fields: u unsigned, i any integer, s text, a array. */
static bool is(msgpack_object_array datagram, const char *kind, const char *fields) {
    msgpack_object_str name = datagram.ptr[1].via.str;
    if (name.size != strlen(kind) || memcmp(name.ptr, kind, name.size)) return false;
    if (datagram.size != 3 + strlen(fields)) return false;
    for (const msgpack_object *field = datagram.ptr + 3; *fields; field++, fields++) {
        msgpack_object_type wanted = *fields == 's'   ? MSGPACK_OBJECT_STR
                                     : *fields == 'a' ? MSGPACK_OBJECT_ARRAY
                                                      : MSGPACK_OBJECT_POSITIVE_INTEGER;
        if (field->type != wanted && !(*fields == 'i' && field->type == MSGPACK_OBJECT_NEGATIVE_INTEGER))
            return false;
    }
    return true;
}

static bool equals(msgpack_object object, uint64_t number) {
    return object.type == MSGPACK_OBJECT_POSITIVE_INTEGER && object.via.u64 == number;
}

/* Acts on one datagram. Returns whether it was a word from the server to this session. */
static bool handle(msgpack_object message) {
    if (message.type != MSGPACK_OBJECT_ARRAY || message.via.array.size < 3) return false;
    msgpack_object_array d = message.via.array;
    if (!equals(d.ptr[0], 1) || d.ptr[1].type != MSGPACK_OBJECT_STR || !equals(d.ptr[2], session))
        return false;
    const msgpack_object *field = d.ptr + 3;
    if (is(d, "ping", "u")) {
        reply("pong", field[0].via.u64);
    } else if (is(d, "welcome", "")) {
        welcomed = true;
    } else if (is(d, "refuse", "s")) {
        errx(1, "refused: %.*s", (int)field[0].via.str.size, field[0].via.str.ptr);
    } else if (is(d, "activate", "uuuua")) {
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

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec / 1e9;
}

int main(void) {
    const char *count = env("LOWBALL_COUNT", "1"), *protocol = env("LOWBALL_PROTOCOL", "lowball");
    if (strcmp(count, "1")) errx(2, "holds one node only, but LOWBALL_COUNT is %s", count);
    if (strcmp(protocol, "lowball"))
        errx(2, "runs lowball with its default parameters only, but LOWBALL_PROTOCOL is %s", protocol);
    const char *address = env("LOWBALL_SERVER", "");
    char host[256], port[6];
    if (sscanf(address, "[%255[^]]]:%5[0-9]", host, port) != 2 &&
        sscanf(address, "%255[^:[]:%5[0-9]", host, port) != 2)
        errx(2, "LOWBALL_SERVER must be HOST:PORT, not \"%s\"", address);

    /* One dual-stack socket reaches IPv4 and IPv6 servers; a host without IPv6 gets an IPv4 socket. */
    if ((sock = socket(family, SOCK_DGRAM, 0)) >= 0)
        setsockopt(sock, IPPROTO_IPV6, IPV6_V6ONLY, &(int){0}, sizeof(int));
    else if ((sock = socket(family = AF_INET, SOCK_DGRAM, 0)) < 0)
        err(1, "socket");
    if (getentropy(&session, sizeof session)) err(1, "getentropy");
    session >>= 11;
    msgpack_packer_init(&packer, &out, msgpack_sbuffer_write);
    msgpack_unpacked in;
    msgpack_unpacked_init(&in);

    double heard = now(), last_event = -INFINITY; /* the last word from the server; that, or the last join */
    for (unsigned turn = 0; now() - heard < PATIENCE_SECONDS;) {
        if (now() - last_event >= (welcomed ? 4 : 0.5)) {
            if (!welcomed && last_event > heard) turn++; /* no answer: try the host's next address */
            join(host, port, turn);
            last_event = now();
        }
        if (poll(&(struct pollfd){.fd = sock, .events = POLLIN}, 1, 100) <= 0) continue;
        char bytes[MAX_DATAGRAM + 1];
        ssize_t size = recv(sock, bytes, sizeof bytes, MSG_DONTWAIT);
        size_t used = 0;
        if (size <= 0 || size > MAX_DATAGRAM) continue;
        if (msgpack_unpack_next(&in, bytes, size, &used) != MSGPACK_UNPACK_SUCCESS) continue;
        if (used == (size_t)size && handle(in.data)) heard = last_event = now();
    }
    errx(1, "no word from %s for %d s%s", address, PATIENCE_SECONDS, server_size ? "" : ": unknown host");
}
