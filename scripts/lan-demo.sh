#!/bin/sh
# Real programs over the radio. The argument is the path of `lowball`.
set -eu
lowball=${1:-lowball}
for tool in ping iperf3; do
    command -v $tool > /dev/null || { echo "error: this needs $tool (sudo apt install iputils-ping iperf3)" >&2; exit 2; }
done
chain() { "$lowball" lan --topology chain --nodes 3 --seed 1 "$@"; }
quiet='> /dev/null 2>&1'

echo "== In a chain of three, node0 cannot hear node2, so node1 relays its pings."
chain -- ping -c 3 -i 0.3 node2

printf '\n== TCP over the same chain. Each frame is on the air twice, so it gets under half of 6 Mb/s.\n'
chain --serve "2:iperf3 -s $quiet" -- iperf3 -c node2 -t 4 -i 0

for rts in off on; do
    printf '\n== node0 and node2 are hidden from each other, and both send UDP to node1, with RTS/CTS %s.\n' $rts
    send="iperf3 -c node1 -u -b 3M -t 4"
    chain --link 802.11a-6,rts=$rts --queue 20 \
        --serve "1:iperf3 -s -p 5200 $quiet" --on "0:$send -p 5200 -T node0 | grep receiver" \
        --serve "1:iperf3 -s -p 5202 $quiet" --on "2:$send -p 5202 -T node2 | grep receiver"
done
