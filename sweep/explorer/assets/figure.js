// The Plotly figure: its frame, its zoom, and where the pointer is on it.

const MARGIN = { l: 70, r: 90, t: 30, b: 50, autoexpand: false };
const FEW_DECADES = [0.7, 3.5]; // The span of a log axis that is ticked at 1, 2 and 5.
const MOST_TICKS = 10;
const CONFIG = {
  displaylogo: false,
  displayModeBar: true,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
  doubleClick: "autosize",
  showTips: false,
  showAxisRangeEntryBoxes: false,
};
const FRAME = { showline: true, mirror: true, showgrid: false, zeroline: false, ticks: "outside" };

// Plotly reads tags and entities in a label.
const literal = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Over a few decades, Plotly would label every digit and the labels would collide.
function ticksOf(side, [from, to]) {
  const [fewest, most] = FEW_DECADES;
  if (!side.log || to - from < fewest) return { exponentformat: "e" };
  if (to - from > most)
    return { exponentformat: "power", dtick: Math.ceil((to - from) / MOST_TICKS) };
  return { exponentformat: "e", dtick: "D2", minorloglabels: "complete" };
}

// Each kind of figure adds `indicesAt` and `traces`.
class Figure {
  constructor(content, sides) {
    this.content = content;
    this.plot = element("map");
    this.sides = sides;
    this.ranges = sides.map(extentOf);
    this.sliders = content.axes.slice(0, -content.drawn).map(() => 0);
    this.layer = content.layers[0];
    this.chosen = null;
  }

  // The layer whose colours the legend explains.
  get coloured() {
    return this.layer;
  }

  // The offset of the first cell that the sliders choose.
  get start() {
    return offsetOf(this.content.axes, [...this.sliders, ...Array(this.content.drawn).fill(0)]);
  }

  get boundaries() {
    const { axes, boundaries } = this.content;
    return boundaries?.slices[offsetOf(axes, this.sliders)] ?? { lines: [], letters: [] };
  }

  get area() {
    const { left, top, width, height } = this.plot.getBoundingClientRect();
    const { l, r, t, b } = MARGIN;
    return { left: left + l, top: top + t, width: width - l - r, height: height - t - b };
  }

  cellAt({ clientX, clientY }) {
    const { left, top, width, height } = this.area;
    const shares = [(clientX - left) / width, 1 - (clientY - top) / height];
    if (shares.some((share) => share < 0 || share > 1)) return null;
    const indices = this.indicesAt(shares);
    return indices.includes(-1) ? null : [...this.sliders, ...indices];
  }

  followZoom(change) {
    this.ranges = this.sides.map((side, k) => {
      const name = `${"xy"[k]}axis`;
      return change[`${name}.autorange`] ? extentOf(side) : [...this.plot.layout[name].range];
    });
  }

  draw() {
    const { width, height } = this.plot.getBoundingClientRect();
    const layout = {
      width,
      height,
      margin: { ...MARGIN },
      font: { family: "system-ui, sans-serif", size: 13, color: "#222" },
      showlegend: false,
      hovermode: false,
      dragmode: this.plot.layout?.dragmode ?? "zoom",
    };
    this.sides.forEach((side, k) => {
      layout[`${"xy"[k]}axis`] = {
        ...FRAME,
        title: { text: literal(side.title) },
        type: side.log ? "log" : "linear",
        range: [...this.ranges[k]],
        ...ticksOf(side, this.ranges[k]),
      };
    });
    return Plotly.react(this.plot, this.traces(layout), layout, CONFIG);
  }

  // The index of the cell under each pixel along a side.
  pixels(k, length) {
    const count = Math.max(1, Math.round(length));
    const index = (_, pixel) => indexAt(this.sides[k], this.ranges[k], (pixel + 0.5) / count);
    return Array.from({ length: count }, index);
  }

  // A picture across the whole view. Plotly moves it with the axes until it is drawn afresh.
  backdrop(source, vertical) {
    const [from, to] = this.ranges[0];
    const across = { xref: "x", x: from, sizex: to - from };
    return [{ source, sizing: "stretch", layer: "below", ...across, ...vertical }];
  }
}
