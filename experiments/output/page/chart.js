// Step charts, drawn by Plotly.

// Plotly reads a few HTML tags in its labels; a name must stay text.
const plain = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const SYMBOLS = {
  o: "circle", s: "square", "^": "triangle-up", v: "triangle-down", "<": "triangle-left",
  ">": "triangle-right", "*": "star", D: "diamond", d: "diamond-tall", p: "pentagon",
  h: "hexagon", P: "cross", X: "x",
};
const MARKERS_PER_CURVE = 6;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  toImageButtonOptions: { format: "svg" },
};

const pale = (color, opacity) => color + Math.round(255 * opacity).toString(16).padStart(2, "0");

// A curve is {style, steps, end?}, and goes on to `to` unless it has an end.
// A step is {x, y, low, high, text?, problem?}.
function stepTraces(curves, from, to, logarithmic) {
  const bands = [];
  const lines = [];
  curves.forEach(({ style, steps, end = to }, i) => {
    if (!steps.length) return;
    const all = [...steps, { ...steps.at(-1), x: end, text: "", problem: undefined }];
    const quiet = { hoverinfo: "skip", showlegend: false };
    if (all.some((step) => step.low < step.high)) {
      const edge = (side) => {
        const turns = all.filter((step, k) => step[side] !== all[k - 1]?.[side] || step.x === end);
        const points = { x: turns.map((step) => step.x), y: turns.map((step) => step[side]) };
        return { ...points, mode: "lines", line: { shape: "hv", width: 0 }, ...quiet };
      };
      const fill = { fill: "tonexty", fillcolor: pale(style.color, 0.15) };
      bands.push(edge("low"), { ...edge("high"), ...fill });
    }
    const dash = style.dashes.map((length) => `${2 * length}px`).join(",") || "solid";
    const line = { shape: "hv", color: style.color, width: 2, dash };
    const marker = {
      symbol: SYMBOLS[style.marker], size: 8, color: style.filled ? style.color : "white",
      line: { color: style.color, width: 1.3 },
    };
    // Staggered, so that the markers of coinciding curves stay apart.
    const spots = range(MARKERS_PER_CURVE)
      .map((k) => (k + (i + 0.5) / curves.length) / MARKERS_PER_CURVE)
      .map((part) => (logarithmic ? from * (end / from) ** part : from + (end - from) * part));
    const heights = spots.map((spot) => all.findLast((step) => step.x <= spot)?.y);
    const name = plain(style.name);
    lines.unshift( // the first solver on top
      {
        x: all.map((step) => step.x), y: all.map((step) => step.y),
        mode: "lines", line, name, meta: "curve",
        text: all.map((step) => `<b>${name}</b>${step.text ? `<br>${step.text}` : ""}`),
        customdata: all.map((step) => step.problem), hoverinfo: "text", showlegend: false,
      },
      { x: spots, y: heights, mode: "markers", marker, ...quiet },
      { x: [null], y: [null], mode: "lines+markers", line, marker, name, legendrank: i },
    );
  });
  return [...bands, ...lines];
}

function draw(id, traces, xaxis, yaxis, levels = []) {
  const frame = { showline: true, mirror: true, linecolor: "#333", zeroline: false, tickangle: 0 };
  const axis = ({ title, ...rest }) => ({ ...frame, ...rest, title: { text: title, standoff: 8 } });
  // Fixed margins: Plotly would draw everything twice to find its own.
  const names = traces.filter((trace) => trace.showlegend !== false).map(({ name }) => name.length);
  const room = document.getElementById(id).clientWidth - 80;
  const perRow = Math.max(1, Math.floor(room / (55 + 8 * Math.max(1, ...names))));
  const below = 75 + 21 * Math.ceil(names.length / perRow);
  const layout = {
    height: 26 + 310 + below,
    margin: { l: 66, r: 14, t: 26, b: below, autoexpand: false },
    font: { family: "system-ui, sans-serif", size: 13, color: "#1a1a1a" },
    xaxis: axis(xaxis),
    yaxis: axis(yaxis),
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", font: { color: "#1a1a1a" }, align: "left" },
    showlegend: true,
    legend: {
      orientation: "h", traceorder: "normal", x: 0, y: -0.19, yanchor: "top", maxheight: below,
      itemclick: false, itemdoubleclick: false,
    },
    shapes: levels.map((y) => ({
      type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y,
      line: { color: "#333", width: 1, dash: "dot" },
    })),
  };
  document.getElementById(id).style.height = `${layout.height}px`;
  return Plotly.react(id, traces, layout, CONFIG);
}
