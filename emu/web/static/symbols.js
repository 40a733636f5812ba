// How each thing looks. Every one has a shape or a pattern of its own, so colour only repeats it.

// Okabe and Ito's colours, which stay apart for colour-blind readers.
const INK = {
  text: "#1c2430", faint: "#5b6675", rule: "#dde2e9", paper: "#ffffff", lane: "#f4f6f9",
  active: "#7aa9cc", wash: "#b5d0e666",
  blue: "#0072b2", red: "#d55e00", green: "#008a63", jam: "#a8508a", chosen: "#ffe9a3",
};

function stroke(pen, colour, width, ...points) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  for (let at = 0; at < points.length; at += 4) {
    pen.moveTo(points[at], points[at + 1]);
    pen.lineTo(points[at + 2], points[at + 3]);
  }
  pen.stroke();
}

function fill(pen, style, x, y, width, height) {
  pen.fillStyle = style;
  pen.fillRect(x, y, width, height);
}

// Give a canvas as many pixels as it has on the screen.
function sizedPen(canvas) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  const size = { width: Math.round(width * ratio), height: Math.round(height * ratio) };
  if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  return { pen, width, height };
}

function pattern(ground, draw) {
  const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
  const pen = tile.getContext("2d");
  fill(pen, ground, 0, 0, 8, 8);
  draw(pen);
  return pen.createPattern(tile, "repeat");
}

const BANDS = {
  collisionHold: pattern("#fdf5ee", (pen) => stroke(pen, "#d55e0047", 1, -1, 9, 9, -1)),
  successHold: "#e0f1eb",
  held: "#dfe3ea",
  overlap: "#d55e0030",
  jam: pattern("#f6ecf3", (pen) => [1, 5].forEach((at) => fill(pen, "#c98fb6", at, at, 2, 2))),
};

// Each is drawn around (x, y) with the radius r.
const SYMBOLS = {
  arrival(pen, x, y, r) {
    pen.fillStyle = INK.blue;
    pen.beginPath();
    pen.moveTo(x - r * 0.7, y - r);
    pen.lineTo(x + r * 0.9, y);
    pen.lineTo(x - r * 0.7, y + r);
    pen.fill();
  },
  collision(pen, x, y, r) {
    stroke(pen, INK.red, Math.max(1, r * 0.5), x - r, y - r, x + r, y + r, x - r, y + r, x + r, y - r);
  },
  delivery(pen, x, y, r) {
    pen.fillStyle = INK.green;
    pen.beginPath();
    pen.arc(x, y, r * 1.1, 0, 2 * Math.PI);
    pen.fill();
  },
  drop(pen, x, y, r) {
    Object.assign(pen, { strokeStyle: INK.text, lineWidth: Math.max(1, r * 0.3) });
    pen.strokeRect(x - r * 1.25, y - r * 1.25, 2.5 * r, 2.5 * r);
  },
};

function waitingLine(pen, from, to, y) {
  pen.setLineDash([2, 4]);
  stroke(pen, INK.faint, 1.2, from, y, to, y);
  pen.setLineDash([]);
}

// The entries that this run can show: their words, and how to draw each in a box of 32 by 20.
function legendOf({ until, cost, success_cost, node_rows, inks, room, framed, holds }) {
  const symbol = (name) => (pen) => SYMBOLS[name](pen, 16, 10, 6);
  const band = (name) => (pen) => fill(pen, BANDS[name], 2, 0, 28, 20);
  const bar = (ink) => (pen) => fill(pen, ink, 2, 4, 28, 12);
  const leaves = until !== "first";
  return [
    !node_rows && ["arrives", symbol("arrival")],
    leaves && !node_rows && ["queued", (pen) => waitingLine(pen, 2, 30, 10)],
    [node_rows ? "has a packet" : "active", (pen) => fill(pen, node_rows ? inks[0] : INK.active, 2, 8, 28, 4)],
    framed ? ["frame fails", bar(INK.red)] : ["collides", symbol("collision")],
    framed ? ["frame gets through", bar(INK.green)] : ["sends alone", symbol("delivery")],
    framed && ["overlap", band("overlap")],
    !room && holds && ["hears a frame, and is held", band("held")],
    leaves && ["dropped", symbol("drop")],
    room && cost > 0 && ["collision hold", band("collisionHold")],
    room && success_cost > 0 && ["success hold", band("successHold")],
    ["jam", band("jam")],
  ].filter(Boolean);
}
