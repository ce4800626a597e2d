// The colours of a layer, and the picture of those cells that are in view.

const HATCH_SPACING = 9; // In pixels, as is the width of a stripe.
const HATCH_WIDTH = 2;

// Where a number lies on its layer's scale, from 0 to 1. The middle stop is at a half.
function shareOf(layer, value) {
  const [low, middle, high] = layer.stops;
  if (layer.log) return Math.log(value / middle) / (Math.log(high) - Math.log(low)) + 0.5;
  return 0.5 + (value - middle) / (2 * (value < middle ? middle - low : high - middle));
}

function pixelOf(colour) {
  const channels = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return new Uint32Array(Uint8Array.of(...channels, 255).buffer)[0];
}

function pixelsOf(labels) {
  const pixels = new Uint32Array(256);
  for (const [code, [, colour]] of Object.entries(labels)) pixels[code] = pixelOf(colour);
  return pixels;
}

// A function from the offset of a cell to its pixel.
function painterOf(content, layer) {
  const labelled = pixelsOf(layer.labels ?? layer.gapLabels);
  if (layer.labels) return (offset) => labelled[layer.codes[offset]];
  const shades = layer.colours.map(pixelOf);
  const gaps = content.gaps[layer.gaps];
  return (offset) => {
    if (gaps[offset]) return labelled[gaps[offset]];
    const shade = Math.floor(shareOf(layer, numberOf(layer.codes[offset])) * shades.length);
    return shades[Math.max(0, Math.min(shades.length - 1, shade || 0))];
  };
}

// The address of an image whose pixels `fill` has set.
function painted(width, height, fill) {
  const image = new ImageData(width, height);
  fill(new Uint32Array(image.data.buffer), width, height);
  const canvas = create("canvas", [], { width, height });
  canvas.getContext("2d", { willReadFrequently: true }).putImageData(image, 0, 0);
  return canvas.toDataURL();
}

// One lookup a pixel, so the cost depends on the screen and not on the sweep. `rows` holds the
// offset of each row of pixels, and `columns` the index along x; either is -1 outside the sweep.
function picture(content, layer, rows, columns) {
  const paint = painterOf(content, layer);
  const several = layer.variable === "regime" ? content.several : null;
  const white = pixelOf("#ffffff");
  return painted(columns.length, rows.length, (pixels, width, height) => {
    for (let y = 0; y < height; y++) {
      for (let x = 0; rows[y] >= 0 && x < width; x++) {
        if (columns[x] < 0) continue;
        const offset = rows[y] + columns[x];
        const striped = several?.[offset] && (x + y) % HATCH_SPACING < HATCH_WIDTH;
        pixels[y * width + x] = striped ? white : paint(offset);
      }
    }
  });
}

// A trace with no points, whose only job is to carry the colour bar.
function colourBar(layer) {
  const last = layer.colours.length - 1;
  const marker = {
    color: [0],
    cmin: 0,
    cmax: 1,
    colorscale: layer.colours.map((colour, i) => [i / last, colour]),
    colorbar: {
      thickness: 14,
      ypad: 0,
      tickvals: layer.ticks.map(([share]) => share),
      ticktext: layer.ticks.map(([, text]) => text),
    },
  };
  return { x: [null], y: [null], mode: "markers", marker };
}

function showLegend(content, layer) {
  const entries = Object.values(layer.labels ?? layer.gapLabels);
  if (layer.variable === "regime" && content.several) {
    entries.push([
      "several attractors",
      "repeating-linear-gradient(135deg, #777 0 4px, #fff 0 6px)",
    ]);
  }
  const items = entries.map(([label, colour]) => {
    const swatch = create("span");
    swatch.style.background = colour;
    return create("li", [swatch, label]);
  });
  element("legend").replaceChildren(...items, ...(content.boundaries?.key.map(boundaryKey) ?? []));
}
