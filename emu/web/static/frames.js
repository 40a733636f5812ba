// The radio's frames in the waterfall: each with its length, the holds that it causes, and why it failed.

const EVERYONE = -2;
const TOLD_NAMES = 3;
const MOST_HOLD_BANDS = 40000;
const MOST_JOINED = 150; // frames in view; with more, their overlaps are not shaded

function radioName({ names, nodes }, radio) {
  return names[radio] ?? (radio < nodes ? `node ${whole(radio)}` : "its receiver");
}

// What became of a frame, to follow the name of its sender.
function fateOf(terms, { to, cause, by, reached, collided }) {
  if (to === EVERYONE) return `broadcasts, and reaches ${counted(reached, "node")}`;
  if (!collided) return `gets through to ${radioName(terms, to)}`;
  const [key, why] = terms.causes[cause];
  if (key !== "hidden" && key !== "collision") return `fails, as ${why.replace("its sender", "it")}`;
  const whom = by.length > TOLD_NAMES
    ? `${by.length}${by.length >= terms.most_named ? " or more" : ""} nodes`
    : new Intl.ListFormat("en-GB").format(by.map((node) => radioName(terms, node)));
  const hidden = by.length > 1 ? ", not all of which it can hear" : ", which it cannot hear";
  return `collides with ${whom}${key === "hidden" ? hidden : ""}`;
}

// The frames on the air that a failed one names as having overlapped it.
function overlapping(frame, frames) {
  const meets = (other) => other.time < frame.time + frame.air && frame.time < other.time + other.air;
  return frame.collided ? frames.filter((other) => meets(other) && frame.by.includes(other.node)) : [];
}

// The moment in view that says most: the latest overlap, by a hidden node if there is one, or else the latest frame.
function tellingMoment({ frames, view, trial }) {
  const last = Math.min(view.to, view.now);
  const inView = frames.filter(({ time, air }) => time >= view.from && time + air <= last).slice(-MOST_JOINED);
  const overlapped = inView.filter((frame) => overlapping(frame, inView).length);
  const failed = overlapped.findLast(({ cause }) => trial.terms.causes[cause][0] === "hidden") ?? overlapped.at(-1);
  if (!failed) return inView.length ? inView.at(-1).time + inView.at(-1).air / 2 : last;
  const [other] = overlapping(failed, inView);
  return (Math.max(failed.time, other.time) + Math.min(failed.time + failed.air, other.time + other.air)) / 2;
}

class FramePainter {
  constructor(pen, scene) {
    Object.assign(this, { pen, scene, trial: scene.trial, em: scene.em });
    this.size = Math.max(1.5, Math.min(1.5 * scene.em, 0.7 * scene.rowSize));
  }

  // Outside a room, a frame holds those who hear its sender. Its answer holds those who hear its receiver.
  holds() {
    const { pen, scene, trial } = this;
    const { hearers } = trial;
    const bands = hearers && scene.frames.reduce((sum, { node }) => sum + hearers(node).length, 0);
    if (!hearers || bands > MOST_HOLD_BANDS || scene.sampled) return false;
    const size = Math.min(2.2 * this.em, 0.9 * scene.rowSize);
    const hold = (radio, from, to) => {
      const [left, right] = [scene.x(from), scene.x(to)];
      for (const node of hearers(radio)) fill(pen, BANDS.held, left, scene.yOfNode(node) - size / 2, right - left, size);
    };
    for (const { node, to, time, air, length, collided } of scene.frames) {
      hold(node, time, time + length);
      if (!collided && to !== EVERYONE) hold(to, time + air, time + length);
    }
    return true;
  }

  overlaps() {
    const { pen, scene } = this;
    if (scene.frames.length > MOST_JOINED) return;
    pen.beginPath();
    for (const frame of scene.frames) {
      for (const other of overlapping(frame, scene.frames)) {
        const from = scene.x(Math.max(frame.time, other.time));
        const to = scene.x(Math.min(frame.time + frame.air, other.time + other.air));
        const ys = [scene.yOfFrame(frame), scene.yOfFrame(other)];
        pen.rect(from, Math.min(...ys), to - from, Math.abs(ys[0] - ys[1]));
      }
    }
    pen.fillStyle = BANDS.overlap;
    pen.fill();
  }

  bars() {
    const { pen, scene, trial, size, em } = this;
    const written = new Map(); // by row: where its last word ends
    const letters = Math.min(0.78 * em, 0.9 * size);
    Object.assign(pen, { font: `600 ${letters}px system-ui, sans-serif`, textAlign: "center", textBaseline: "middle" });
    for (const frame of scene.frames) {
      const { time, air, length, collided, cause, to } = frame;
      const [from, y] = [scene.x(time), scene.yOfFrame(frame)];
      const width = Math.max(1.5, scene.x(time + air) - from);
      if (!collided) fill(pen, INK.green, from, y - size / 6, scene.x(time + length) - from, size / 3);
      fill(pen, collided ? INK.red : INK.green, from, y - size / 2, width, size);
      const word = collided ? trial.terms.causes[cause][0] : to === EVERYONE ? "to all" : "";
      const [middle, needed] = [from + width / 2, pen.measureText(word).width];
      const inside = letters >= 7 && 0.8 * needed < width - 2;
      pen.fillStyle = INK.paper;
      if (inside) pen.fillText(word, middle, y + 0.5, width - 2);
      else if (collided && Math.min(width, size) >= 5) pen.fillText("×", middle, y + 0.5);
      // A word that its bar has no room for stands above it, if the row is tall and the last word is not in the way.
      if (!inside && word && scene.rowSize >= 3 * em && !(written.get(y) > middle - needed / 2) && scene.frames.length <= MOST_JOINED) {
        pen.fillStyle = INK.text;
        pen.fillText(word, middle, y - 1.4 * em);
        written.set(y, middle + needed / 2 + em / 2);
      }
    }
  }
}
