# Needs a C11 compiler and msgpack-c (libmsgpack-dev on Debian).
CFLAGS ?= -O2

lowball-node: lowball-node.c
	$(CC) -std=c11 -Wall -Wextra $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $< -lmsgpackc -lm

clean:
	rm -f lowball-node

.PHONY: clean
