// Unpacking the page's content, and finding cells in it. A cell is a list of indices, one an axis.

const element = (id) => document.getElementById(id);

// Strings among the children become text nodes, so a name is never read as markup.
function create(tag, children = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function rowOf(texts, className = "") {
  const cells = texts.map((text) => create("td", [text]));
  return create("tr", cells, { className });
}

function inflate(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

// The inverse of `pack` in packing.py.
async function unpack(text, width) {
  const planes = new Uint8Array(await inflate(text).arrayBuffer());
  const count = planes.length / 3;
  const codes = new Uint32Array(count);
  for (let row = 0; row < count; row += width) {
    let sum = 0;
    for (let i = row; i < row + width; i++) {
      sum =
        (sum + (planes[i] | (planes[count + i] << 8) | (planes[2 * count + i] << 16)) - 128) | 0;
      codes[i] = (sum + (row ? codes[i - width] : 0)) & 0xffffff;
    }
  }
  return codes;
}

// The inverse of `shorten` in packing.py.
const scratch = new DataView(new ArrayBuffer(8));
function numberOf(code) {
  scratch.setUint32(0, code << 8);
  return scratch.getFloat64(0);
}

async function openContent() {
  const content = await inflate(element("content").textContent).json();
  const width = content.axes.at(-1).values.length;
  for (const layer of content.layers) layer.codes = await unpack(layer.packed, width);
  const bytes = async (text) => Uint8Array.from(await unpack(text, width));
  content.gaps = await Promise.all(content.gaps.map(bytes));
  content.several &&= await unpack(content.several, width);
  return content;
}

const offsetOf = (axes, cell) => cell.reduce((sum, i, k) => sum * axes[k].values.length + i, 0);

// Plotly gives ranges and places on a log axis as powers of ten.
const placeOf = (axis, value) => (axis.log ? Math.log10(value) : value);
const extentOf = (axis) => [axis.edges[0], axis.edges.at(-1)].map((edge) => placeOf(axis, edge));

// The index of the cell at a share of the way along a range, or -1 outside the sweep.
function indexAt(axis, [from, to], share) {
  const place = from + share * (to - from);
  const value = axis.log ? 10 ** place : place;
  let [low, high] = [0, axis.edges.length - 1];
  if (!(value >= axis.edges[low] && value <= axis.edges[high])) return -1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (value < axis.edges[middle]) high = middle;
    else low = middle;
  }
  return low;
}

function written(value, digits) {
  if (typeof value !== "number") return String(value);
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "–" : value < 0 ? "-∞" : "∞";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
}

const MEASURE_DIGITS = 4; // All that packing keeps.
const PARAMETER_DIGITS = 7; // Enough to tell neighbours apart. The command has every digit.
const nameOf = (layer) => (layer.part ? `${layer.label}: ${layer.part}` : layer.label);
const coordinateOf = (content, name) => content.coordinates.find((one) => one.name === name);
const layersOf = (content, variable) => content.layers.filter((one) => one.variable === variable);
