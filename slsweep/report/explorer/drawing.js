// A view as Plotly's traces and layout. All of these are drawn without WebGL.

const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#56b4e9", "#7b3294", "#444444"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "pentagon"];
const MOST_TICKS = 30;
const LONGEST_TICK = 32;
const MOST_MARKERS = 150;

const PLOT_OPTIONS = {
  // Named one by one, so that no button of a later Plotly can send the data anywhere.
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d"]],
  displaylogo: false,
  responsive: true,
  showTips: false,
  typesetMath: false,
};

// Plotly reads tags, entities, templates and formulas in any text. It decodes entities once.
const literal = (text) => text.replace(/[&<>%$]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function shortened(text) {
  const letters = [...text];
  const half = LONGEST_TICK / 2;
  if (letters.length <= LONGEST_TICK) return text;
  return `${letters.slice(0, half).join("")}…${letters.slice(1 - half).join("")}`;
}

function axisLayout(title, isLog, texts) {
  const layout = {
    title: { text: literal(title), standoff: 10 },
    type: isLog ? "log" : "linear",
    exponentformat: "e",
    minorloglabels: "complete",
    automargin: true,
    zeroline: false,
    showline: true,
    ticks: "outside",
  };
  if (!texts) return layout;
  const tickvals = spaced([...texts.keys()], MOST_TICKS);
  return { ...layout, tickvals, ticktext: tickvals.map((rank) => literal(shortened(texts[rank]))) };
}

function scaleLayout({ name, isLog, texts, coordinates }) {
  const layout = axisLayout(name, isLog, texts);
  const isFewWhole = coordinates.length <= 8 && coordinates.every(Number.isInteger);
  return !texts && isFewWhole ? { ...layout, tickvals: coordinates } : layout;
}

const valueTitle = (view) => view.result.name + (view.isMean ? ", mean over the seeds" : "");
const shadeOf = (view, mark) => (view.isLog ? Math.log10(mark.value) : mark.value);

function colourScale(view) {
  const text = (view.isLog ? "log₁₀ of " : "") + literal(valueTitle(view));
  const colorbar = { title: { text, side: "right" }, exponentformat: "e", thickness: 16 };
  return { colorscale: "Viridis", showscale: true, colorbar };
}

// `customdata` tells the pointer's handler which cell a mark stands for.
function markTrace(marks, more) {
  return {
    type: "scatter",
    mode: "markers",
    hoverinfo: "none",
    showlegend: false,
    x: marks.map((mark) => mark.x),
    y: marks.map((mark) => mark.y),
    customdata: marks.map((mark) => [mark.row, mark.column]),
    ...more,
  };
}

function gapMarker(gaps) {
  return {
    color: gaps.map((mark) => mark.gap.colour),
    symbol: gaps.map((mark) => mark.gap.symbol),
    size: 8,
    line: { color: "#555555", width: 0.5 },
  };
}

function curveTrace(view, marks, row) {
  const { across, second } = view;
  const isJoined = !across.texts && !across.dimension.isTable && !across.dimension.isSeed;
  const isDense = marks.length > MOST_MARKERS;
  const color = COLOURS[row % COLOURS.length];
  const symbol = SYMBOLS[row % SYMBOLS.length];
  // A line alone would hide a value between two gaps.
  const isPlainLine = isDense && !marks.some((mark) => mark.gap || mark.isFlagged);
  const errors = marks.map((mark) => (Number.isFinite(mark.stderr) ? mark.stderr : null));
  return markTrace(marks, {
    y: marks.map((mark) => (mark.gap ? null : mark.y)),
    mode: !isJoined ? "markers" : isPlainLine ? "lines" : "lines+markers",
    line: { color, width: 1.5, dash: row < COLOURS.length ? "solid" : "dash" },
    marker: {
      color,
      size: isDense ? 4 : 7,
      symbol: marks.map((mark) => (mark.isFlagged ? `${symbol}-open` : symbol)),
      line: { width: 0 },
    },
    error_y: { visible: view.isMean, array: errors, color, thickness: 1, width: isDense ? 0 : 3 },
    showlegend: Boolean(second),
    name: second ? literal(`${second.name} = ${shortened(`${second.labels[view.rows[row]]}`)}`) : "",
  });
}

// What is no number lies in a strip below the curves, a line for each curve.
function curvesFigure(view, marks, gaps) {
  const traces = marks.map((ofRow, row) => curveTrace(view, ofRow, row));
  const layout = { yaxis: axisLayout(valueTitle(view), view.isLog) };
  if (gaps.length) {
    const height = Math.min(0.03 * (marks.length + 1), 0.25);
    const y = gaps.map((mark) => mark.row);
    traces.push(markTrace(gaps, { y, yaxis: "y2", marker: gapMarker(gaps) }));
    layout.yaxis.domain = [height + 0.02, 1];
    const range = [marks.length, -1];
    layout.yaxis2 = { domain: [0, height], range, visible: false, fixedrange: true };
  }
  return { traces, layout };
}

function scatterFigure(view, marks, gaps) {
  const numbers = marks.flat().filter((mark) => !mark.gap);
  const marker = {
    ...colourScale(view),
    color: numbers.map((mark) => shadeOf(view, mark)),
    size: numbers.length > 1000 ? 5 : 9,
  };
  const traces = [markTrace(gaps, { marker: gapMarker(gaps) }), markTrace(numbers, { marker })];
  return { traces, layout: { yaxis: scaleLayout(view.second) } };
}

// Midway between the values, on the scale that they are drawn on.
function edgesOf({ order, coordinates, isLog }) {
  const centres = order.map((index) => (isLog ? Math.log(coordinates[index]) : coordinates[index]));
  const padded = [2 * centres[0] - centres[1], ...centres, 2 * centres.at(-1) - centres.at(-2)];
  const edges = padded.slice(1).map((centre, before) => (centre + padded[before]) / 2);
  return isLog ? edges.map(Math.exp) : edges;
}

function mapFigure(view, marks, gaps) {
  const grid = { type: "heatmap", x: edgesOf(view.across), y: edgesOf(view.second) };
  const layer = (shade) => marks.map((ofRow) => ofRow.map(shade));
  const z = layer((mark) => (mark.gap ? null : shadeOf(view, mark)));
  const showscale = gaps.length < view.rows.length * view.columns.length;
  const traces = [{ ...grid, ...colourScale(view), z, showscale, hoverinfo: "none" }];
  if (gaps.length) {
    const kinds = Object.values(GAPS);
    traces.push({
      ...grid,
      z: layer((mark) => (mark.gap ? kinds.indexOf(mark.gap) : null)),
      zmin: 0,
      zmax: kinds.length - 1,
      colorscale: kinds.map((gap, rank) => [rank / (kinds.length - 1), gap.colour]),
      showscale: false,
      hoverinfo: "skip",
    });
  }
  return { traces, layout: { yaxis: scaleLayout(view.second) } };
}

// Plotly keeps a zoom for as long as `zoomKey` stays the same.
function figureOf(view, marks, zoomKey) {
  const gaps = marks.flat().filter((mark) => mark.gap);
  const draw = { curves: curvesFigure, scatter: scatterFigure, map: mapFigure }[view.kind];
  const { traces, layout } = draw(view, marks, gaps);
  return {
    data: traces,
    config: PLOT_OPTIONS,
    layout: {
      ...layout,
      xaxis: { ...scaleLayout(view.across), anchor: layout.yaxis2 ? "y2" : "y" },
      font: { family: "system-ui, sans-serif", size: 13, color: "#1c1c1c" },
      margin: { t: 30, r: 20, b: 50, l: 60 },
      hovermode: "closest",
      uirevision: zoomKey,
    },
  };
}

// An arrow to the mark that the keyboard has reached.
function pointerTo(view, mark) {
  const isInStrip = view.kind === "curves" && mark.gap;
  const isLogUp = view.kind === "curves" ? view.isLog : view.second.isLog;
  return {
    x: view.across.isLog ? Math.log10(mark.x) : mark.x,
    y: isInStrip ? mark.row : isLogUp ? Math.log10(mark.y) : mark.y,
    yref: isInStrip ? "y2" : "y",
    text: "",
    ax: 18,
    ay: -18,
    arrowhead: 2,
    arrowcolor: "#e4002b",
  };
}
