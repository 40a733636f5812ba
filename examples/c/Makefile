# Needs a C11 compiler and msgpack-c (libmsgpack-dev on Debian).
CFLAGS ?= -O2
PROGRAMS = lowball-node dcf-station forgetful-station

all: $(PROGRAMS)

lowball-node: lowball-node.c
dcf-station: dcf-station.c
forgetful-station: dcf-station.c
forgetful-station: FAULT = -DFORGET_TO_DOUBLE

$(PROGRAMS): wire.c wire.h
	$(CC) -std=c11 -Wall -Wextra $(FAULT) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.c,$^) -lmsgpackc -lm

clean:
	rm -f $(PROGRAMS)

.PHONY: all clean
