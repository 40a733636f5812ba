// How times are written, so that the axis, the toolbar and the stories agree.

// It counts slots and holds, in real units if the run has a link. Without `holds` it counts slots alone.
class Clock {
  constructor({ slot_seconds: seconds }, holds) {
    const real = holds && seconds;
    const [unit, size] = seconds >= 1e-3 ? ["s", 1] : seconds >= 1e-6 ? ["ms", 1e-3] : ["us", 1e-6];
    Object.assign(this, { holds, real, unit: real ? unit : holds ? "slot times" : "slots" });
    this.scale = real ? seconds / size : 1; // one slot time, in the unit
    this.format = new Intl.NumberFormat("en-US", { maximumFractionDigits: Math.ceil(-Math.log10(Math.min(1, this.scale))) });
  }

  number(time) {
    return this.format.format(Math.abs(time) * this.scale);
  }

  moment(time) {
    return this.real ? `${this.number(time)} ${this.unit}` : `${this.holds ? "time" : "slot"} ${this.number(time)}`;
  }

  length(time) {
    if (!this.real) return `${whole(time)} ${whole(time) === "1" ? this.unit.slice(0, -1) : this.unit}`;
    const seconds = time * this.real;
    const [unit, size] = seconds >= 0.99995 ? ["s", 1] : seconds >= 0.00099995 ? ["ms", 1e-3] : ["us", 1e-6];
    return `${(seconds / size).toLocaleString("en-US", { maximumSignificantDigits: 4 })} ${unit}`;
  }

  // A round number of units that is at least `least` slot times, in slot times.
  step(least) {
    return roundStep(Math.max(least, 1) * this.scale, 0) / this.scale;
  }
}
