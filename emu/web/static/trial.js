// One trial, built from the frames of sketch.py.

const [COLLISION, DELIVERY, JAM, NOISE, GONE, FRAME] = [0, 1, 2, 3, 4, 5];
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

// Outside a room, things are told out of the order of their slots.
function insert(items, item, slotOf) {
  const late = items.length && slotOf(items.at(-1)) > slotOf(item);
  if (late) items.splice(firstIndex(items, (other) => slotOf(other) > slotOf(item)), 0, item);
  else items.push(item);
}

class TrialData {
  constructor(terms, number) {
    Object.assign(this, { terms, number, offset: -1, holdLeft: 0, longest: 0, lastEnd: 0 });
  }

  take(frame) {
    if (frame.offset !== this.offset) this.restart(frame);
    else if (frame.first !== this.first) this.forget(frame);
    const { marks, map } = frame;
    if (map) Object.assign(this, { map, hearers: hearersOf(map, this.terms.nodes) });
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
    drop(this.outcomes, (outcome) => outcome.slot + (this.terms.room ? 0 : this.longest));
    drop(this.gone, (packet) => packet.left);
    drop(this.jams, (jam) => jam.through);
    drop(this.noise, (slot) => slot);
  }

  read(kind, slot, values) {
    this.lastMarked = Math.max(this.lastMarked, slot);
    if (kind === FRAME) {
      const [time, length, air, packet, node, to, bytes, channel, cause, reached, ...by] = values;
      const frame = { slot, time, length, air, node, to, bytes, channel, cause, reached, by };
      Object.assign(frame, { collided: cause >= 0, count: 1, senders: [packet], held: this.heldThrough(slot, time + length) });
      insert(this.outcomes, frame, (outcome) => outcome.slot);
      Object.assign(this, { longest: Math.max(this.longest, length), lastEnd: Math.max(this.lastEnd, time + length) });
    } else if (kind === COLLISION || kind === DELIVERY) {
      const collided = kind === COLLISION;
      const [time, length] = values;
      const held = this.heldThrough(slot, time + length);
      this.longest = Math.max(this.longest, length);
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
      const span = { packet, count: 1, arrived, started, node, left: slot, dropped: dropped > 0, sends, listens };
      insert(this.gone, span, ({ left }) => left);
    }
  }

  // By how much the holds through this slot have put the time ahead of the slots. Only a room has common holds.
  heldThrough(slot, end) {
    return this.terms.room ? Math.max(this.outcomes.at(-1)?.held ?? this.heldBefore, end - slot) : 0;
  }

  // The frames that are on the air at a moment, or whose rests are.
  onAir(moment) {
    const [from, to] = [moment - this.longest, moment].map((edge) => firstIndex(this.outcomes, ({ time }) => time > edge));
    return this.outcomes.slice(from, to).flatMap((outcome) => this.asFrames(outcome)).filter(({ time, air, length, node }) => moment < time + Math.max(air, length - this.gapOf(node)));
  }

  gapOf(node) {
    let past = 0;
    return this.terms.gaps.find(([nodes]) => node < (past += nodes))[1];
  }

  // On the paper's channel an outcome has no frames, and stands for one from each of its senders.
  asFrames(outcome) {
    if (outcome.air) return [outcome];
    const { terms } = this;
    const nodes = outcome.senders.slice(0, terms.most_named).map((packet) => (terms.until === "first" ? packet : this.find(packet)?.node));
    const cause = terms.causes.findIndex(([key]) => key === (outcome.jammed ? "jam" : "collision"));
    const air = Math.min(outcome.length, terms.longest_air);
    return nodes.filter((node) => node >= 0).map((node) =>
      ({ ...outcome, air, node, to: this.map.to[node], cause, by: nodes.filter((other) => other >= 0 && other !== node) }));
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
    if (!holds || !this.terms.room) return Math.floor(time) + 1;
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
