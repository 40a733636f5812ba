// Paint a scene on a canvas.

const MOST_SYMBOLS = 2500; // beyond it a send is a speck
const MOST_SPECKS = 30000;
const CURVE_POINTS = 300;
const LOW_POWER = -4; // of ten: the least contention that is told from none

const whole = (number) => Math.round(number).toLocaleString("en-US");

// The least of 1, 2, 5, 10, 20 and so on that is at least `least`.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(Math.max(least, 1)));
  return [1, 2, 5, 10].find((factor) => factor * power >= least) * power;
}

class Painter {
  constructor(pen, scene, chosen) {
    Object.assign(this, { pen, scene, chosen, trial: scene.trial, em: scene.em });
  }

  paint() {
    const { pen, scene } = this;
    const { left, right, channel, curve } = scene;
    fill(pen, INK.paper, 0, 0, scene.width, scene.height);
    for (const lane of [channel, curve, scene.overview]) {
      if (lane) fill(pen, INK.lane, left, lane.top, right - left, lane.size);
    }
    this.axis();
    this.rowLabels();
    this.overview();
    if (curve) this.curveScale();
    const now = Math.min(scene.x(scene.view.now), right);
    const margin = 0.5 * this.em; // so that a symbol on the edge is whole
    this.clipped(left, now, () => this.bands());
    this.highlight();
    this.clipped(scene.view.from ? left : left - margin, now, () => this.spans());
    this.clipped(left - margin, now + margin, () => this.sends());
    if (curve) this.clipped(left, now, () => this.curve());
    if (!this.trial.ending && now < right) stroke(pen, INK.text, 1.5, now, channel.top, now, scene.axis);
  }

  clipped(from, to, paint) {
    const { pen } = this;
    pen.save();
    pen.beginPath();
    pen.rect(from, 0, Math.max(0, to - from), this.scene.axis);
    pen.clip();
    paint();
    pen.restore();
  }

  text(words, x, y, align, bold = false) {
    const font = `${bold ? 600 : 400} ${0.82 * this.em}px system-ui, sans-serif`;
    const fillStyle = bold ? INK.text : INK.faint;
    Object.assign(this.pen, { font, fillStyle, textAlign: align, textBaseline: "middle" });
    this.pen.fillText(words, x, y);
  }

  label(words, y, bold) {
    this.text(words, this.scene.left - 0.7 * this.em, y, "right", bold);
  }

  axis() {
    const { pen, scene, em } = this;
    const { view, axis, left, right } = scene;
    const step = roundStep(((3 + 0.5 * whole(view.to).length) * em) / scene.scale);
    const first = Math.ceil(view.from / step);
    for (let tick = 0; tick < 50 && (first + tick) * step <= view.to; tick++) {
      const time = (first + tick) * step;
      const [x, words] = [scene.x(time), whole(Math.abs(time))];
      stroke(pen, INK.rule, 1, x, scene.packets.top, x, axis + 0.3 * em);
      if (x + 0.25 * em * words.length < scene.width) this.text(words, x, axis + em, "center");
    }
    stroke(pen, INK.faint, 1, left, axis, right, axis);
    const holds = view.holds && this.trial.terms.cost + this.trial.terms.success_cost > 0;
    this.text(holds ? "time, in slots and holds" : "slots", (left + right) / 2, axis + 2.2 * em, "center");
    this.label("channel", scene.channel.middle, true);
  }

  rowLabels() {
    const { pen, scene, em } = this;
    const step = roundStep((0.95 * em) / scene.rowSize);
    for (let row = scene.ranked ? 0 : (step - (scene.lowest % step)) % step; row < scene.rows; row += step) {
      this.label(whole(scene.packetIn(row)), scene.y(scene.packetIn(row)));
    }
    pen.save();
    pen.rotate(-Math.PI / 2);
    this.text("packet", -scene.packets.middle, 0.8 * em, "center", true);
    pen.restore();
  }

  highlight() {
    const { pen, scene, em } = this;
    const [y, size] = [scene.y(this.chosen), Math.min(Math.max(scene.rowSize, 0.4 * em), 1.4 * em)];
    fill(pen, INK.chosen, scene.left, y - size / 2, scene.right - scene.left, size);
  }

  bands() {
    const { pen, scene, trial } = this;
    const { top } = scene.channel;
    const band = (style, from, to, least) => {
      if (to - from >= 1 || least) fill(pen, style, from, top, Math.max(to - from, least), scene.packets.bottom - top);
    };
    // A jam too thin for its pattern is marked in the channel's lane only, or a few would hide the rows.
    let reached = -Infinity;
    const jam = (slot, through, least) => {
      const [from, to] = [scene.xOfSlot(slot, 0), scene.xOfSlot(through, 1)];
      if (to - from >= 3 || least) band(BANDS.jam, from, to, least);
      if (to > reached) fill(pen, INK.jam, from, top, Math.max(to - from, 1), 0.25 * this.em);
      reached = Math.max(to, from + 1);
    };
    const from = firstIndex(trial.jams, ({ through }) => through >= scene.firstSlot);
    const to = firstIndex(trial.jams, ({ slot }) => slot > scene.lastSlot);
    const forced = sample(trial.jams, from, to, MOST_DRAWN);
    for (const { slot, through } of forced) jam(slot, Math.min(through, trial.slot), forced.length < 100 ? 3 : 0);
    reached = -Infinity;
    for (const slot of scene.within(trial.noise, (slot) => slot)) jam(slot, slot, 0);
    // Last, as a hold has no slots, and so is no part of a jam that goes on after it.
    for (const { slot, held, hold, collided } of scene.view.holds ? scene.outcomes : []) {
      const [from, to] = [scene.x(slot + held - hold), scene.x(slot + held)];
      if (to - from >= 2) band(collided ? BANDS.collisionHold : BANDS.successHold, from, to, 0);
    }
  }

  spans() {
    const { pen, scene, trial } = this;
    const { rowSize, radius } = scene;
    const thickness = Math.max(0.6, Math.min(0.22 * this.em, rowSize * 0.3));
    // Rows that run together become a pale wash, on which the sends stand out.
    const ink = rowSize < 2 ? INK.wash : INK.active;
    for (const span of scene.spans) {
      const from = span.started ? scene.xOfSlot(span.started, 0) : scene.width;
      const to = span.left ? scene.xOfSlot(span.left, 0.5) : scene.width;
      const arrival = span.arrived ? scene.xOfSlot(span.arrived, 0) : from;
      const washed = rowSize < 2 && span.count > 1;
      if (washed) fill(pen, ink, from, scene.y(span.packet) - rowSize / 2, to - from, span.count * rowSize);
      const step = washed ? Math.ceil(6 / rowSize) : 1;
      for (let packet = span.packet; packet < span.packet + span.count; packet += step) {
        const y = scene.y(packet);
        if (from - arrival > 2 && rowSize > 2) waitingLine(pen, arrival, from, y);
        if (!washed) fill(pen, ink, from, y - thickness / 2, Math.max(to - from, 0), thickness);
        if (span.arrived > trial.horizon) SYMBOLS.arrival(pen, arrival, y, radius * 0.85);
      }
    }
  }

  sends() {
    const { pen, scene, em } = this;
    const { outcomes, channel, radius } = scene;
    const sends = outcomes.reduce((sum, outcome) => sum + outcome.senders.length, 0);
    const step = Math.ceil(sends / MOST_SPECKS);
    const room = (scene.right - scene.left) / Math.max(1, outcomes.length);
    const size = Math.min(0.36 * em, room * 0.42);
    let count = 0;
    for (const { slot, collided, senders } of outcomes) {
      const x = scene.xOfSlot(slot, 0.5);
      const [symbol, ink] = collided ? [SYMBOLS.collision, INK.red] : [SYMBOLS.delivery, INK.green];
      // Too close for symbols, the lane has collisions in its upper half and deliveries in its lower.
      if (size >= 2) symbol(pen, x, channel.middle, size);
      else fill(pen, ink, x, channel.middle - (collided ? 0.55 * em : -0.05 * em), Math.min(1, room), 0.5 * em);
      const [top, bottom] = [scene.y(senders[0]), scene.y(senders.at(-1))];
      if (collided && room > 4) fill(pen, "#d55e0070", x - 0.5, top, 1, bottom - top);
      for (const packet of senders) {
        const y = scene.y(packet);
        if (sends <= MOST_SYMBOLS) symbol(pen, x, y, Math.max(radius, (collided && sends > 200 ? 0 : 0.75) * size));
        else if (!collided) fill(pen, ink, x - 1.5, y - 1.5, 3, 3);
        else if (count++ % step === 0) fill(pen, ink, x - 0.6, y - 0.6, 1.2, 1.2);
      }
    }
    for (const { dropped, left, packet } of scene.spans) {
      if (dropped) SYMBOLS.drop(pen, scene.xOfSlot(left, 0.5), scene.y(packet), radius);
    }
    if (this.trial.terms.until === "first" && outcomes.at(-1)?.collided === false) {
      const { slot, senders } = outcomes.at(-1);
      SYMBOLS.delivery(pen, scene.xOfSlot(slot, 0.5), scene.y(senders[0]), 0.42 * em);
    }
  }

  curveY(contention) {
    const { bottom, size } = this.scene.curve;
    const highPower = Math.max(2, Math.log10(this.trial.terms.nodes));
    const power = Math.max(LOW_POWER, Math.min(highPower, Math.log10(contention)));
    return bottom - 2 - ((size - 4) * (power - LOW_POWER)) / (highPower - LOW_POWER);
  }

  curveScale() {
    const { pen, scene, em } = this;
    for (const level of [100, 1, 0.01, 0.0001]) {
      const y = this.curveY(level);
      stroke(pen, level === 1 ? INK.faint : INK.rule, 1, scene.left, y, scene.right, y);
      this.label(String(level), y);
    }
    pen.save();
    pen.rotate(-Math.PI / 2);
    this.text("contention", -scene.curve.middle, 0.8 * em, "center", true);
    pen.restore();
  }

  curve() {
    const { pen, scene, trial } = this;
    const xs = Array.from({ length: CURVE_POINTS + 1 }, (_, point) =>
      scene.left + ((scene.right - scene.left) * point) / CURVE_POINTS);
    const slots = xs.map((x) =>
      Math.max(trial.horizon + 1, Math.min(trial.slotAt(scene.timeAt(x), scene.view.holds), scene.lastSlot)));
    Object.assign(pen, { strokeStyle: INK.blue, lineWidth: 0.14 * this.em, lineJoin: "round" });
    pen.beginPath();
    // A canvas skips NaN, so the curve ends where the protocol was read no further.
    trial.contention(slots, scene.started).forEach((level, point) => pen.lineTo(xs[point], this.curveY(level)));
    pen.stroke();
  }

  // The whole trial by slot: collisions above the line, deliveries below it, and a frame around the view.
  overview() {
    const { pen, scene, trial } = this;
    const { binSlots, bins } = trial.overview;
    const slots = Math.max(trial.overview.slots, 1);
    const { top, size, middle } = scene.overview;
    const x = (slot) => scene.left + ((scene.right - scene.left) * Math.max(0, Math.min(slot, slots))) / slots;
    const most = Math.max(1, ...bins.map(([, collisions, delivered]) => Math.max(collisions, delivered)));
    const height = (count) => count && Math.max(2, ((size / 2 - 3) * count) / most);
    for (const [index, collisions, delivered] of bins) {
      const [begins, ends] = [x(index * binSlots), x((index + 1) * binSlots)];
      const width = Math.max(1, Math.min(ends - begins - 1, 0.4 * this.em));
      const from = (begins + ends - width) / 2;
      pen.globalAlpha = (index + 1) * binSlots <= trial.horizon ? 0.3 : 0.8;
      fill(pen, INK.red, from, middle - 0.5 - height(collisions), width, height(collisions));
      fill(pen, INK.green, from, middle + 0.5, width, height(delivered));
    }
    Object.assign(pen, { globalAlpha: 1, strokeStyle: INK.text, lineWidth: 1.5 });
    const from = x(scene.firstSlot - 1);
    pen.strokeRect(from, top, Math.max(2, x(scene.lastSlot) - from), size);
    this.label("overview", middle, true);
  }
}
