// Exact boundaries, in the styles that they have on a printed figure.

const PIXELS_PER_POINT = 1.5;
// For each of Matplotlib's markers: Plotly's name, and a letter for the legend.
const MARKERS = {
  ".": ["circle", "•"],
  o: ["circle", "○"],
  "^": ["triangle-up", "△"],
  s: ["square", "□"],
  D: ["diamond", "◇"],
  p: ["pentagon", "⬠"],
};

const widthOf = (look) => look.width * PIXELS_PER_POINT;
const dashesOf = (look) => look.dashes.map((length) => `${length * widthOf(look)}px`).join(",");
const strokeOf = (look) => ({
  color: look.colour,
  width: widthOf(look),
  dash: dashesOf(look) || "solid",
});

// Each line lies on a white one, which shows on every colour.
function boundaryTraces({ lines, letters }) {
  const [points, curves] = [true, false].map((marked) =>
    lines.filter((look) => look.marker in MARKERS === marked),
  );
  const curve = ({ x, y }, line) => ({ x, y, mode: "lines", line });
  const point = ({ x, y, colour, marker }) => {
    const line = { color: colour, width: 1.5 };
    const size = marker === "." ? 4 : 9;
    return { x, y, mode: "markers", marker: { symbol: MARKERS[marker][0], color: "#fff", size, line } };
  };
  const word = ({ text, at: [x, y], colour }) => ({
    ...{ x: [x], y: [y], text: [literal(` ${text}`)], mode: "text", textposition: "top right" },
    textfont: { color: colour, shadow: "0 0 2px #fff, 0 0 2px #fff, 0 0 2px #fff" },
  });
  return [
    ...curves.map((look) => curve(look, { color: "#fff", width: 2 * widthOf(look) })),
    ...curves.map((look) => curve(look, strokeOf(look))),
    ...points.map(point),
    ...letters.map(word),
  ];
}

// Along one axis, each boundary is a line from top to bottom.
function boundaryShapes({ lines }) {
  const upright = { type: "line", yref: "paper", y0: 0, y1: 1 };
  return lines.map((look) => ({ ...upright, x0: look.x[0], x1: look.x[0], line: strokeOf(look) }));
}

function boundaryKey(look) {
  const shape = (tag, attributes) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  };
  const sample = shape("svg", { width: 34, height: 14 });
  if (look.marker in MARKERS) {
    sample.append(shape("text", { x: 10, y: 12, fill: look.colour }));
    sample.firstChild.append(MARKERS[look.marker][1]);
  } else {
    const stroke = { stroke: look.colour, "stroke-width": widthOf(look) };
    sample.append(shape("path", { d: "M0 8H34", ...stroke, "stroke-dasharray": dashesOf(look) }));
  }
  return create("li", [sample, look.label]);
}
