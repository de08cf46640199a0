// A chart in SVG, with a legend, the values under the pointer, and dragging to zoom or to select.
//
// `draw(node, spec)` takes:
//   label       what the chart shows, for a screen reader
//   x, y        axes, as `scale` takes them, each with a `title` if it needs one
//   series      each with a `name`, `x`, `y`, a `colour` of the style sheet, and a `mark` of those below. `tip(i)` gives
//               the lines that describe a point. A `band` also has `low`, a `place` has its name beside it, and
//               an `unlisted` one is not in the legend
//   rules       lines across the chart, at an `x` or a `y`
//   equal       whether a unit is as long on both axes
//   backdrop    the address of a path in tenths of the axes' units, with y downwards
//   drag        "zoom" or "select": the event that the node sends, with the ranges that were dragged out

import { scale } from "./scales.js";
import { byId, element } from "./text.js";

const NEAR_PX = 14;
const DRAG_PX = 5;
const charts = new WeakMap();
const resizing = new ResizeObserver((entries) => entries.forEach(({ target }) => charts.get(target.parentNode)?.render()));
let serial = 0;

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function coloured(node, colour) {
  node.style.color = `var(--${colour})`;
  return node;
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const pair = ([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`;
const stamped = (shape) => (points) => points.filter(Boolean).map((point) => `M${pair(point)}${shape}`).join("");
const joined = (points) => points.map((point, i) => (point ? (points[i - 1] ? `L${pair(point)}` : `M${pair(point)}h0`) : "")).join("");

/** From points in pixels, with null for a gap, to a path. */
const MARKS = {
  line: joined,
  dashes: joined,
  area: (points) => `${joined(points)}z`,
  band: (points, lows) => `${joined([...points, ...lows.toReversed()].filter(Boolean))}z`,
  dot: stamped("h0"),
  place: stamped("h0"),
  cross: stamped("m-3-3l6 6m0-6l-6 6"),
};

class Chart {
  constructor(node) {
    this.node = node;
    this.hidden = new Set();
    this.legend = element("div", "legend");
    this.canvas = element("div", "canvas");
    node.replaceChildren(this.legend, this.canvas);
    this.legend.addEventListener("click", ({ target }) => this.toggle(target.closest("button")?.value));
    this.canvas.addEventListener("pointerdown", (event) => this.press(event));
    this.canvas.addEventListener("pointermove", (event) => (this.anchor ? this.stretch(event) : this.hover(event)));
    this.canvas.addEventListener("pointerup", (event) => this.release(event));
    this.canvas.addEventListener("pointercancel", () => this.cancel());
    this.canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.unhover());
    this.canvas.addEventListener("dblclick", () => this.spec.drag === "zoom" && this.send("zoom", null));
    resizing.observe(this.canvas);
  }

  get shown() {
    return this.spec.series.filter((own) => !this.hidden.has(own.name));
  }

  toggle(name) {
    if (name !== undefined && !this.hidden.delete(name)) this.hidden.add(name);
    this.render();
  }

  render() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || this.anchor) return;
    this.layOut(width, height);
    this.showLegend();
    const { left, top, right, bottom } = this.box;
    const id = `clip-${serial++}`;
    const clip = svg("clipPath", { id }, svg("rect", { x: left, y: top, width: right - left, height: bottom - top }));
    const marks = svg("g", { "clip-path": `url(#${id})` }, ...this.backdrop(), ...this.grid(), ...this.rules(), ...this.shown.map((own) => this.marks(own)));
    this.overlay = svg("g", { class: "overlay" });
    const frame = svg("rect", { class: "frame", x: left, y: top, width: right - left, height: bottom - top });
    const attributes = { width, height, role: "img", "aria-label": this.spec.label };
    this.canvas.replaceChildren(svg("svg", attributes, clip, frame, marks, ...this.labels(height), ...this.names(), this.overlay));
    this.canvas.dataset.drag = this.spec.drag ?? "";
  }

  layOut(width, height) {
    let { x, y } = this.spec;
    const bottom = height - (x.kind === "time" || x.title ? 32 : 20);
    const longest = Math.max(...scale(y, bottom, 6).ticks.map((tick) => tick.label.length), 0);
    const left = Math.max(x.kind === "time" ? 58 : 0, 6.4 * longest + (y.title ? 30 : 8));
    this.box = { left, top: 6, right: width - 6, bottom };
    if (this.spec.equal) {
      const pixels = [width - 6 - left, bottom - 6];
      const unit = Math.max(...[x, y].map(({ range }, i) => (range[1] - range[0]) / pixels[i]));
      [x, y] = [x, y].map((axis, i) => ({ ...axis, range: [-0.5, 0.5].map((side) => (axis.range[0] + axis.range[1]) / 2 + side * unit * pixels[i]) }));
    }
    this.x = scale(x, left, width - 6);
    this.y = y.downwards ? scale(y, 6, bottom) : scale(y, bottom, 6);
  }

  showLegend() {
    const listed = this.spec.series.filter((own) => own.name && !own.unlisted && own.mark !== "place" && own.mark !== "band");
    const entries = [...new Map(listed.map((own) => [own.name, own])).values()];
    const key = JSON.stringify([entries.map((own) => [own.name, own.colour]), [...this.hidden]]);
    if (key === this.legendKey) return;
    this.legendKey = key;
    this.legend.replaceChildren(...entries.map((own) => {
      const entry = element("button", "", coloured(element("span", `swatch ${own.mark}`), own.colour), own.name);
      entry.value = own.name;
      entry.setAttribute("aria-pressed", !this.hidden.has(own.name));
      return entry;
    }));
  }

  backdrop() {
    if (!this.spec.backdrop) return [];
    const [x0, y0] = [this.x.pixel(0), this.y.pixel(0)];
    const transform = `translate(${x0} ${y0}) scale(${this.x.pixel(0.1) - x0} ${this.y.pixel(-0.1) - y0})`;
    return [svg("use", { class: "backdrop", href: this.spec.backdrop, transform })];
  }

  across({ x, y }) {
    const { left, top, right, bottom } = this.box;
    return x === undefined ? `M${left} ${this.y.pixel(y)}H${right}` : `M${this.x.pixel(x)} ${top}V${bottom}`;
  }

  grid() {
    const lines = [...this.x.ticks.map(({ value }) => ({ x: value })), ...this.y.ticks.map(({ value }) => ({ y: value }))];
    return [svg("path", { class: "grid", d: lines.map((line) => this.across(line)).join("") })];
  }

  rules() {
    const { top, right } = this.box;
    return (this.spec.rules ?? []).map((rule) => {
      const [x, y] = rule.x === undefined ? [right, this.y.pixel(rule.y) - 4] : [this.x.pixel(rule.x), top + 12];
      const label = svg("text", { x: x - 4, y, "text-anchor": "end" }, rule.label ?? "");
      return coloured(svg("g", { class: "rule" }, svg("path", { d: this.across(rule) }), label), rule.colour ?? "quiet");
    });
  }

  labels(height) {
    const { left, top, right, bottom } = this.box;
    const { x, y } = this.spec;
    const centred = (at, down, text) => svg("text", { x: Math.min(at, right + 6 - 3.2 * text.length), y: down, "text-anchor": "middle" }, text);
    let free = -Infinity;
    const dates = this.x.ticks.filter((tick) => tick.under).flatMap((tick) => {
      const at = Math.min(this.x.pixel(tick.value), right - 26);
      if (at < free) return [];
      free = at + 70;
      return [centred(at, bottom + 27, tick.under)];
    });
    return [
      ...this.x.ticks.map((tick) => centred(this.x.pixel(tick.value), bottom + 14, tick.label)),
      ...dates,
      ...this.y.ticks.map((tick) => svg("text", { x: left - 6, y: this.y.pixel(tick.value) + 4, "text-anchor": "end" }, tick.label)),
      ...(x.title ? [centred((left + right) / 2, height - 4, x.title)] : []),
      ...(y.title ? [svg("text", { transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, y.title)] : []),
    ];
  }

  /** Of places, but for those that would cover an earlier one's. */
  names() {
    const written = [];
    return this.shown.filter((own) => own.mark === "place" && own.name).flatMap((own) => {
      const [x, y] = this.points(own)[0];
      if (written.some(([u, v]) => Math.abs(u - x) < 6 * own.name.length && Math.abs(v - y) < 12)) return [];
      written.push([x, y]);
      const side = x + 7 * own.name.length + 8 > this.box.right ? -1 : 1;
      const place = { class: "name", x: x + 8 * side, y: Math.max(y + 4, this.box.top + 11), "text-anchor": side > 0 ? "start" : "end" };
      return [coloured(svg("text", place, own.name), own.colour)];
    });
  }

  /** A dot or a cross beyond the scale is drawn at its edge. */
  points(own, values = own.y) {
    const room = own.mark === "dot" || own.mark === "cross" ? -4 : 1e5;
    return own.x.map((x, i) => {
      const y = values[i] === null ? NaN : this.y.pixel(values[i]);
      return Number.isNaN(y) ? null : [this.x.pixel(x), clamp(y, this.box.top - room, this.box.bottom + room)];
    });
  }

  marks(own) {
    const path = svg("path", { class: `mark ${own.mark}`, d: MARKS[own.mark](this.points(own), own.low && this.points(own, own.low)) });
    if (own.width) path.style.strokeWidth = own.width;
    return coloured(path, own.colour);
  }

  position(event) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return [clamp(event.clientX - left, this.box.left, this.box.right), clamp(event.clientY - top, this.box.top, this.box.bottom)];
  }

  hover(event) {
    const [x, y] = this.position(event);
    let nearest = { distance: 2 * NEAR_PX };
    for (const own of this.shown.filter((each) => each.tip)) {
      this.points(own).forEach((point, index) => {
        const distance = point ? Math.hypot(point[0] - x, point[1] - y) : Infinity;
        if (distance < nearest.distance) nearest = { distance, point, own, index };
      });
    }
    if (!nearest.own) return this.unhover();
    const { point, own, index } = nearest;
    this.overlay.replaceChildren(coloured(svg("circle", { cx: point[0], cy: point[1], r: 5 }), own.colour));
    const tip = byId("tip");
    tip.replaceChildren(...own.tip(index).map((line) => element("div", "", line)));
    tip.hidden = false;
    tip.style.left = `${clamp(event.clientX + 14, 4, document.documentElement.clientWidth - tip.offsetWidth - 4)}px`;
    tip.style.top = `${Math.max(event.clientY - tip.offsetHeight - 14, 4)}px`;
  }

  unhover() {
    this.overlay?.replaceChildren();
    byId("tip").hidden = true;
  }

  press(event) {
    if (event.button) return;
    this.hover(event);
    if (!this.spec.drag) return;
    this.anchor = this.position(event);
    this.canvas.setPointerCapture(event.pointerId);
  }

  /** The dragged box in pixels. A zoom is of time alone. */
  dragged(event) {
    const [x, y] = [0, 1].map((axis) => [this.anchor[axis], this.position(event)[axis]].sort((a, b) => a - b));
    return { x, y: this.spec.drag === "zoom" ? [this.box.top, this.box.bottom] : y };
  }

  stretch(event) {
    const { x, y } = this.dragged(event);
    byId("tip").hidden = true;
    this.overlay.replaceChildren(svg("rect", { x: x[0], y: y[0], width: x[1] - x[0], height: y[1] - y[0] }));
  }

  release(event) {
    if (!this.anchor) return;
    let { x, y } = this.dragged(event);
    const [kind, narrow] = [this.spec.drag, x[1] - x[0] < DRAG_PX];
    if (narrow && kind === "zoom") return void (this.anchor = null);
    if (narrow && y[1] - y[0] < DRAG_PX) [x, y] = [x, y].map(([low, high]) => [low - DRAG_PX, high + DRAG_PX]);
    // What is drawn at an edge may lie anywhere beyond it.
    const high = y[0] <= this.box.top + 4 ? Infinity : this.y.value(y[0]);
    const low = y[1] >= this.box.bottom - 4 ? -Infinity : this.y.value(y[1]);
    const detail = { x: x.map(this.x.value), y: [low, high], series: this.shown };
    this.cancel();
    this.send(kind, detail);
  }

  cancel() {
    this.anchor = null;
    this.unhover();
    this.render();
  }

  send(kind, detail) {
    this.node.dispatchEvent(new CustomEvent(`chart-${kind}`, { bubbles: true, detail }));
  }
}

export function draw(node, spec) {
  if (!charts.has(node)) charts.set(node, new Chart(node));
  const chart = charts.get(node);
  chart.spec = node.spec = spec;
  chart.render();
}

/** A titled chart for each of `blocks`. Each keeps its node, and so what its legend hides, while its `key` stays. */
export function drawAll(panel, blocks, absent) {
  const old = new Map([...panel.children].map((node) => [node.dataset.key, node]));
  const nodes = blocks.map(({ key }) => old.get(key) ?? element("figure", "", element("figcaption", ""), element("div", "chart")));
  if (!blocks.length || nodes.length !== panel.children.length || nodes.some((node, i) => node !== panel.children[i])) {
    for (const canvas of panel.querySelectorAll(".canvas")) if (!nodes.includes(canvas.closest("figure"))) resizing.unobserve(canvas);
    panel.replaceChildren(...(blocks.length ? nodes : [element("p", "quiet", absent)]));
  }
  blocks.forEach(({ key, title, note = "", spec }, index) => {
    const [caption, node] = nodes[index].children;
    nodes[index].dataset.key = key;
    caption.replaceChildren(element("h3", "", title), element("small", "", note));
    draw(node, { label: title, ...spec });
  });
}

addEventListener("scroll", () => (byId("tip").hidden = true), { passive: true });
