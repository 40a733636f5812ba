// One trial, built from the frames of sketch.py.

const [COLLISION, DELIVERY, JAM, NOISE, GONE] = [0, 1, 2, 3, 4];
const SUMMED_PACKETS = 500;

// The first index for which `holds` is true, given that it is true for all later ones.
function firstIndex(items, holds) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (holds(items[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}

class TrialData {
  constructor(terms, number) {
    Object.assign(this, { terms, number, offset: -1, holdLeft: 0 });
  }

  take(frame) {
    if (frame.offset !== this.offset) this.restart(frame);
    else if (frame.first !== this.first) this.forget(frame);
    const { marks } = frame;
    for (let at = 0; at < marks.length; at += 3 + marks[at + 2]) {
      this.read(marks[at], marks[at + 1], marks.slice(at + 3, at + 3 + marks[at + 2]));
    }
    this.offset += marks.length;
    this.behind = frame.more;
    // Until all marks are here, the trial is shown only as far as they go.
    this.slot = frame.more ? this.lastMarked : frame.slot;
    this.ending = frame.more ? null : frame.ending;
    this.active = frame.active.map(([packet, count, arrived, started, node, sends, listens]) =>
      ({ packet, count, arrived, started, node, sends, listens, weight: frame.stride }));
    this.queue = frame.queue.map(([packet, arrived]) => ({ packet, count: 1, arrived }));
    this.nodes = frame.nodes?.map(([queued, share]) => ({ queued, share }));
    this.overview = { slots: frame.slot, binSlots: frame.bin_slots, bins: frame.bins };
    Object.assign(this, { totals: frame.totals, stride: frame.stride, holdLeft: frame.hold_left ?? 0 });
  }

  restart(frame) {
    Object.assign(this, { outcomes: [], gone: [], jams: [], noise: [], offset: frame.offset });
    this.forget(frame);
    this.lastMarked = this.horizon;
    const through = frame.outset.jammed_through;
    if (through > this.horizon) this.jams.push({ slot: this.horizon + 1, through });
  }

  // The run keeps only its latest marks, and so does the page.
  forget({ first, outset }) {
    Object.assign(this, { first, horizon: outset.slot, heldBefore: outset.held });
    const drop = (items, slotOf) => items.splice(0, firstIndex(items, (item) => slotOf(item) > outset.slot));
    drop(this.outcomes, (outcome) => outcome.slot);
    drop(this.gone, (packet) => packet.left);
    drop(this.jams, (jam) => jam.through);
    drop(this.noise, (slot) => slot);
  }

  read(kind, slot, values) {
    this.lastMarked = slot;
    if (kind === COLLISION || kind === DELIVERY) {
      const collided = kind === COLLISION;
      const [time, length] = values;
      // By how much the holds through this slot have put the time ahead of the slots.
      const held = Math.max(this.outcomes.at(-1)?.held ?? this.heldBefore, time + length - slot);
      const [count, senders] = collided ? [values[2], values.slice(4)] : [1, values.slice(2)];
      this.outcomes.push({ slot, time, length, collided, jammed: collided && values[3] > 0, count, senders, held });
    } else if (kind === JAM) {
      const [last, through] = [this.jams.at(-1), slot + values[0] - 1];
      if (last && slot <= last.through + 1) last.through = Math.max(last.through, through);
      else this.jams.push({ slot, through });
    } else if (kind === NOISE) {
      for (const each of values) this.noise.push(each);
    } else if (kind === GONE) {
      const [packet, arrived, started, node, dropped, sends, listens] = values;
      this.gone.push({ packet, count: 1, arrived, started, node, left: slot, dropped: dropped > 0, sends, listens });
    }
  }

  // The moment at which a slot begins, in slot times. Holds lie between slots, and count if `holds` is set.
  timeOf(slot, holds) {
    slot = Math.max(slot, this.horizon + 1);
    if (!holds) return slot - 1;
    const before = this.outcomes[firstIndex(this.outcomes, (outcome) => outcome.slot >= slot) - 1];
    return slot - 1 + (before?.held ?? this.heldBefore);
  }

  // The slot at a moment. A hold belongs to the slot that caused it.
  slotAt(time, holds) {
    if (!holds) return Math.floor(time) + 1;
    const next = firstIndex(this.outcomes, (outcome) => outcome.slot + outcome.held > time);
    const slot = Math.floor(time - (this.outcomes[next - 1]?.held ?? this.heldBefore)) + 1;
    return Math.min(slot, this.outcomes[next]?.slot ?? Infinity);
  }

  find(packet) {
    const holds = (span) => span.packet <= packet && packet < span.packet + span.count;
    return this.active.find(holds) ?? this.queue.find(holds) ?? this.gone.find(holds);
  }

  // The chance that a packet of this age sends, or NaN beyond what was read of the protocol.
  chanceAt(age) {
    const { chances } = this.terms;
    return chances[firstIndex(chances, ([lastAge]) => lastAge >= age)]?.[1] ?? NaN;
  }

  // The expected number of senders in each of some ascending slots.
  contention(slots, spans) {
    const sums = slots.map(() => 0);
    // The sample stays large at every moment, however many packets come and go.
    const step = Math.ceil(Math.min(spans.length, this.terms.nodes) / SUMMED_PACKETS);
    for (let index = 0; index < spans.length; index += step) {
      const { count, started, left = Infinity, weight = 1 } = spans[index];
      for (let at = firstIndex(slots, (slot) => slot >= started); slots[at] <= left; at++) {
        sums[at] += step * weight * count * this.chanceAt(slots[at] - started + 1);
      }
    }
    return sums;
  }
}
