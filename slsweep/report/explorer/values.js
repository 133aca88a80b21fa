// The packed results, and what is stored in one cell of them.

const MEAN = -1; // in the place of a seed's index
const ARRAY_TYPES = { f8: Float64Array, u1: Uint8Array, u4: Uint32Array };
const DONE = 1;

// Why a cell is not drawn as a number.
const GAPS = {
  pending: { text: "pending", colour: "#e3e3e3", symbol: "circle" },
  failed: { text: "failed", colour: "#d55e00", symbol: "x" },
  unneeded: { text: "not needed", colour: "#e8d9b5", symbol: "square" },
  nan: { text: "NaN", colour: "#9a9a9a", symbol: "diamond" },
  infinite: { text: "infinite", colour: "#cc79a7", symbol: "triangle-up" },
  noMean: { text: "no finite value", colour: "#9a9a9a", symbol: "diamond" },
  offScale: { text: "off this scale", colour: "#000000", symbol: "triangle-down" },
};
const GAP_OF_STATUS = [GAPS.pending, null, GAPS.failed, GAPS.unneeded];

const counted = (count) => count.toLocaleString("en-US");

async function unpacked({ kind, bytes }) {
  const text = atob(bytes);
  const compressed = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) compressed[at] = text.charCodeAt(at);
  const stream = new Blob([compressed]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new ARRAY_TYPES[kind](await new Response(stream).arrayBuffer());
}

// A cell is an array that holds an index for each of the result's dimensions. A `dim` is the
// number of one of those.
class Result {
  static async open(contents, number) {
    const described = contents.results[number];
    const arrays = {};
    for (const [name, array] of Object.entries(described.arrays)) {
      arrays[name] = await unpacked(array);
    }
    return new Result(contents, described, arrays);
  }

  constructor(contents, described, arrays) {
    this.name = described.name;
    this.firstAxes = described.axes;
    this.start = described.start;
    this.opensWithMean = described.opensWithMean;
    this.arrays = arrays;
    this.flagNames = contents.flags;
    this.dimensions = described.dimensions.map((number) => contents.dimensions[number]);
    this.seedDim = this.dimensions.findIndex((dimension) => dimension.isSeed);
    this.hasMean = "mean" in arrays;
    this.axes = this.dimensions.flatMap((dimension, dim) =>
      dimension.positions.length > 1
        ? dimension.columns.map((column) => ({ ...column, dimension, dim }))
        : [],
    );
  }

  isMean(cell) {
    return cell[this.seedDim] === MEAN;
  }

  // The words that name the cell's point for `slsweep show`. A mean stands for its first seed.
  pointWords(cell) {
    return this.dimensions.flatMap(({ name, isOwn, columns }, dim) => {
      const { labels } = columns.find((column) => column.name === name);
      return isOwn ? [] : ["--at", `${name}=${labels[Math.max(cell[dim], 0)]}`];
    });
  }

  // The means have no dimension for the seed.
  offsetOf(cell) {
    let offset = 0;
    for (let dim = 0; dim < cell.length; dim++) {
      if (cell[dim] === MEAN) continue;
      offset = offset * this.dimensions[dim].positions.length + cell[dim];
    }
    return offset;
  }

  read(cell) {
    const { arrays } = this;
    const offset = this.offsetOf(cell);
    if (this.isMean(cell)) {
      const value = arrays.mean[offset];
      const gap = arrays.used[offset] ? gapOfNumber(value) : this.gapOfSeeds(offset);
      return { value, gap, stderr: arrays.stderr[offset], isFlagged: arrays.flagged?.[offset] > 0 };
    }
    const value = arrays.value[offset];
    const gap = GAP_OF_STATUS[arrays.status[offset]] ?? gapOfNumber(value);
    return { value, gap, stderr: NaN, isFlagged: arrays.flags?.[offset] > 0 };
  }

  gapOfSeeds(offset) {
    const { done, failed, pending } = this.arrays;
    if (done[offset]) return GAPS.noMean;
    if (failed[offset]) return GAPS.failed;
    return pending[offset] ? GAPS.pending : GAPS.unneeded;
  }

  // JavaScript prints the shortest digits that give the stored number back.
  valueText(cell) {
    const { value, gap, stderr } = this.read(cell);
    const offset = this.offsetOf(cell);
    let text = `${this.name} = ${value}`;
    if (gap) {
      const sign = gap === GAPS.infinite ? ` (${value > 0 ? "+" : "−"}∞)` : "";
      text = `${this.name}: ${gap.text}${sign}`;
    } else if (Number.isFinite(stderr)) {
      text += ` ± ${Number(stderr.toPrecision(3))}`;
    }
    const notes = this.isMean(cell) ? this.seedNotes(offset) : this.flagNotes(offset);
    return notes.length ? `${text} (${notes.join(", ")})` : text;
  }

  seedNotes(offset) {
    const { used, done, failed, pending, flagged } = this.arrays;
    const seeds = (count) => `${counted(count)} ${count === 1 ? "seed" : "seeds"}`;
    const notes = [
      [used[offset], `mean of ${seeds(used[offset])}`],
      [flagged?.[offset], `${flagged?.[offset]} of them flagged`],
      [done[offset] - used[offset], `${seeds(done[offset] - used[offset])} NaN or infinite`],
      [failed[offset], `${seeds(failed[offset])} failed`],
      [pending[offset], `${seeds(pending[offset])} pending`],
    ];
    return notes.filter(([count]) => count).map(([, note]) => note);
  }

  flagNotes(offset) {
    if (!this.arrays.flags || this.arrays.status[offset] !== DONE) return [];
    const raised = this.flagNames.filter(([mask]) => this.arrays.flags[offset] & mask);
    return raised.map(([, name], order) => (order ? name : `flagged: ${name}`));
  }

  placeText(cell) {
    return this.dimensions
      .flatMap((dimension, dim) => (cell[dim] === MEAN ? [] : labelsAt(dimension, cell[dim])))
      .join(", ");
  }

  // What the page lacks of the stored result; nothing if it has all.
  thinningText() {
    const thinned = this.dimensions.filter(({ positions, size }) => positions.length < size);
    if (!thinned.length) return "";
    const total = (sizeOf) => this.dimensions.reduce((all, along) => all * sizeOf(along), 1);
    const parts = thinned.map(
      ({ name, positions, size }) => `${counted(positions.length)} of ${counted(size)} along ${name}`,
    );
    const means = this.hasMean ? " Means are over all the seeds." : "";
    return (
      `Thinned: this page holds ${counted(total(({ positions }) => positions.length))} of the ` +
      `${counted(total(({ size }) => size))} values of ${this.name}: ${parts.join(", ")}. ` +
      `A peak between them is not shown.${means}`
    );
  }
}

function gapOfNumber(value) {
  if (Number.isFinite(value)) return null;
  return Number.isNaN(value) ? GAPS.nan : GAPS.infinite;
}

function labelsAt(dimension, index) {
  return dimension.columns.map((column) => `${column.name} = ${column.labels[index]}`);
}
