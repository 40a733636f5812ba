// The map: who hears whom, who sends to whom, and who is on the air at one moment.

const TOLD_FRAMES = 2;
const MOST_ON_AIR = 500; // that are drawn

// A function from a radio to the nodes that hear it, or null if the run did not say.
function hearersOf({ place_of: placeOf, near }, nodes) {
  if (!near) return null;
  const members = near.map(() => []);
  placeOf.slice(0, nodes).forEach((place, node) => members[place].push(node));
  const known = [];
  return (radio) => (known[placeOf[radio]] ??= near[placeOf[radio]].flatMap((place) => members[place]));
}

function arrow(pen, ink, width, [x, y], [toX, toY], clear) {
  const length = Math.hypot(toX - x, toY - y);
  if (length <= clear) return;
  const [right, down, head] = [(toX - x) / length, (toY - y) / length, Math.min(2.5 * width + 3, length / 3)];
  const [tipX, tipY] = [toX - right * clear, toY - down * clear];
  const [baseX, baseY] = [tipX - right * head, tipY - down * head];
  stroke(pen, ink, width, x, y, baseX, baseY);
  pen.fillStyle = ink;
  pen.beginPath();
  pen.moveTo(tipX, tipY);
  for (const side of [0.45, -0.45]) pen.lineTo(baseX + side * head * down, baseY - side * head * right);
  pen.fill();
}

function disc(pen, ink, [x, y], radius) {
  pen.fillStyle = ink;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

class RadioMap {
  constructor(root) {
    [this.canvas, this.onAir, this.caption] = root.children;
    this.root = root;
  }

  show(scene) {
    const { trial, moment } = scene;
    const { map, terms } = trial;
    this.root.hidden = !map;
    if (!map) return;
    this.canvas.hidden = this.onAir.hidden = !map.points;
    setText(this.caption, map.points ? `${map.caption} Point at the waterfall to choose the moment.` : map.caption);
    if (!map.points) return;
    const frames = trial.onAir(moment);
    const told = frames.slice(0, TOLD_FRAMES).map((frame) => `${radioName(terms, frame.node)} ${fateOf(terms, frame)}`);
    if (frames.length > TOLD_FRAMES) told.push(`and ${counted(frames.length - TOLD_FRAMES, "more frame")} on the air`);
    setText(this.onAir, `At ${new Clock(terms, true).moment(moment)}, ${told.join("; ") || "nobody is on the air"}.`);
    this.paint(scene, frames.slice(0, MOST_ON_AIR));
  }

  paint(scene, frames) {
    const { canvas } = this;
    const { trial, em } = scene;
    const { points, labels, pairs, arrows, place_of: placeOf, near } = trial.map;
    const { pen, width, height } = sizedPen(canvas);
    pen.clearRect(0, 0, width, height);
    const [wide, tall] = [0, 1].map((axis) => Math.max(...points.map((point) => point[axis])));
    const scale = Math.min((width - 4.8 * em) / (wide || 1e-9), (height - 3.2 * em) / (tall || 1e-9));
    const at = points.map(([x, y]) => [width / 2 + (x - wide / 2) * scale, height / 2 - (y - tall / 2) * scale]);
    const radius = labels.length ? (points.length > 16 ? 0.5 : 0.62) * em : Math.max(1, (2.2 * em) / Math.sqrt(points.length));
    for (const { node } of frames) {
      for (const other of trial.hearers?.(node) ?? []) if (frames.length <= 20) disc(pen, BANDS.held, at[other], 1.55 * radius);
    }
    for (const [one, other] of pairs) stroke(pen, "#c4cad2", 1, ...at[one], ...at[other]);
    for (const [node, to] of arrows) {
      pen.setLineDash(near && !near[placeOf[node]].includes(placeOf[to]) ? [2, 3] : []);
      arrow(pen, "#9aa4b1", 1, at[node], at[to], radius + 1);
    }
    pen.setLineDash([]);
    const inks = new Map();
    for (const { node, to, collided } of frames) {
      inks.set(node, collided ? INK.red : INK.green);
      for (const each of (to !== EVERYONE ? [to] : (trial.hearers?.(node) ?? [])).filter((radio) => at[radio])) {
        arrow(pen, inks.get(node), Math.min(0.2 * em, radius / 2), at[node], at[each], radius + 1);
      }
    }
    Object.assign(pen, { font: `600 ${1.15 * radius}px system-ui, sans-serif`, textAlign: "center", textBaseline: "middle" });
    // Among many, those on the air and the receivers come last, or they would be covered.
    const rank = (radio) => inks.has(radio) + 2 * (radio >= trial.terms.nodes);
    [...at.keys()].sort((a, b) => rank(a) - rank(b)).forEach((radio) => {
      const [x, y] = at[radio];
      if (radio >= trial.terms.nodes) fill(pen, INK.text, x - radius, y - radius, 2 * radius, 2 * radius);
      else disc(pen, inks.get(radio) ?? scene.inkOf(radio), [x, y], inks.has(radio) ? Math.max(3, 1.25 * radius) : radius);
      const inside = (labels[radio] ?? "").length <= 2;
      pen.fillStyle = inside ? INK.paper : INK.text;
      const above = radio < trial.terms.nodes ? -1.7 : 1.9; // a receiver often stands beside a node
      pen.fillText(labels[radio] ?? "", x, inside ? y + 0.5 : y + above * radius, 4.5 * em);
    });
  }
}
