/* What every node needs of docs/wire.md: the socket, joining, pings, and reading and writing datagrams. */
#ifndef WIRE_H
#define WIRE_H
#include <msgpack.h>
#include <stdbool.h>
#include <stdint.h>

/* A datagram from the server to this session. `field` and `fields` leave out version, kind and session. */
struct datagram {
    msgpack_object_str kind;
    const msgpack_object *field;
    size_t fields;
};

/* Joins the server as one node that runs `protocol`, with `parts` (such as " +station") after its name.
 * Answers pings, and passes the datagrams about trials to `handle`, which says whether it knew them. */
_Noreturn void serve(const char *protocol, const char *parts, bool (*handle)(struct datagram));

/* Whether a datagram has this kind and these fields: u unsigned, i integer, b boolean, s text, a array. */
bool is(struct datagram datagram, const char *kind, const char *fields);
bool text_is(msgpack_object_str text, const char *wanted);

/* To send a datagram: `begin` it, pack that many fields, and `transmit` it. */
void begin(const char *kind, int fields);
void pack_int(int64_t number);
void pack_bool(bool value);
void pack_text(const char *text);
void pack_array(int items); /* its items follow */
void transmit(void);

/* Sends a datagram whose only field is a number. */
void reply(const char *kind, int64_t number);

/* The next 64 random bits by the wire's recipe for drawing. The state is at first the seed. */
uint64_t random_bits(uint64_t *state);

#endif
