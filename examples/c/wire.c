/* The part that the nodes in this folder share. wire.h says what it offers. */
#define _GNU_SOURCE
#include "wire.h"

#include <err.h>
#include <math.h>
#include <netdb.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { MAX_DATAGRAM = 1400, MAX_TEXT = 200, PATIENCE_SECONDS = 30 };

static bool welcomed;
static int sock, family = AF_INET6;
static struct sockaddr_storage server;
static socklen_t server_size;
static uint64_t session;
static msgpack_sbuffer out;
static msgpack_packer packer;

uint64_t random_bits(uint64_t *state) {
    uint64_t z = *state += 0x9E3779B97F4A7C15;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
    return z ^ (z >> 31);
}

void pack_int(int64_t number) { msgpack_pack_int64(&packer, number); }
void pack_bool(bool value) { (value ? msgpack_pack_true : msgpack_pack_false)(&packer); }
void pack_text(const char *text) { msgpack_pack_str_with_body(&packer, text, strlen(text)); }
void pack_array(int items) { msgpack_pack_array(&packer, items); }

void begin(const char *kind, int fields) {
    msgpack_sbuffer_clear(&out);
    pack_array(3 + fields);
    pack_int(1);
    pack_text(kind);
    pack_int(session);
}

/* A failed send is a lost datagram: the server asks again. */
void transmit(void) { sendto(sock, out.data, out.size, 0, (struct sockaddr *)&server, server_size); }

void reply(const char *kind, int64_t number) {
    begin(kind, 1);
    pack_int(number);
    transmit();
}

bool text_is(msgpack_object_str text, const char *wanted) {
    return text.size == strlen(wanted) && !memcmp(text.ptr, wanted, text.size);
}

bool is(struct datagram datagram, const char *kind, const char *fields) {
    if (!text_is(datagram.kind, kind) || datagram.fields != strlen(fields)) return false;
    for (const msgpack_object *field = datagram.field; *fields; field++, fields++) {
        msgpack_object_type wanted = *fields == 's'   ? MSGPACK_OBJECT_STR
                                     : *fields == 'a' ? MSGPACK_OBJECT_ARRAY
                                     : *fields == 'b' ? MSGPACK_OBJECT_BOOLEAN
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
static bool receive(msgpack_object message, bool (*handle)(struct datagram)) {
    if (message.type != MSGPACK_OBJECT_ARRAY || message.via.array.size < 3) return false;
    const msgpack_object *item = message.via.array.ptr;
    if (!equals(item[0], 1) || item[1].type != MSGPACK_OBJECT_STR || !equals(item[2], session)) return false;
    struct datagram d = {.kind = item[1].via.str, .field = item + 3, .fields = message.via.array.size - 3};
    if (is(d, "ping", "u")) {
        reply("pong", d.field[0].via.i64);
    } else if (is(d, "welcome", "")) {
        welcomed = true;
    } else if (is(d, "refuse", "s")) {
        errx(1, "refused: %.*s", (int)d.field[0].via.str.size, d.field[0].via.str.ptr);
    } else {
        return handle(d);
    }
    return true;
}

static const char *env(const char *name, const char *fallback) {
    const char *value = getenv(name);
    return value && *value ? value : fallback;
}

/* Looks the host up afresh and sends `join` to the address whose turn it is. */
static void join(const char *host, const char *port, unsigned turn, const char *name, const char *protocol) {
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
    pack_text(name);
    pack_int(1);
    pack_text(protocol);
    if (server_size) transmit();
}

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec / 1e9;
}

void serve(const char *protocol, const char *parts, bool (*handle)(struct datagram)) {
    const char *count = env("LOWBALL_COUNT", "1"), *asked = env("LOWBALL_PROTOCOL", protocol);
    if (strcmp(count, "1")) errx(2, "holds one node only, but LOWBALL_COUNT is %s", count);
    if (strcmp(asked, protocol))
        errx(2, "runs %s with its default parameters only, but LOWBALL_PROTOCOL is %s", protocol, asked);
    char name[MAX_TEXT + 1];
    if (snprintf(name, sizeof name, "%s%s", env("LOWBALL_NAME", "c-node"), parts) > MAX_TEXT)
        errx(2, "LOWBALL_NAME must be at most %zu bytes", MAX_TEXT - strlen(parts));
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
            join(host, port, turn, name, protocol);
            last_event = now();
        }
        if (poll(&(struct pollfd){.fd = sock, .events = POLLIN}, 1, 100) <= 0) continue;
        char bytes[MAX_DATAGRAM + 1];
        ssize_t size = recv(sock, bytes, sizeof bytes, MSG_DONTWAIT);
        size_t used = 0;
        if (size <= 0 || size > MAX_DATAGRAM) continue;
        if (msgpack_unpack_next(&in, bytes, size, &used) != MSGPACK_UNPACK_SUCCESS) continue;
        if (used == (size_t)size && receive(in.data, handle)) heard = last_event = now();
    }
    errx(1, "no word from %s for %d s%s", address, PATIENCE_SECONDS, server_size ? "" : ": unknown host");
}
