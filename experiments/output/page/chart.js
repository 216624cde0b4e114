// Step charts in SVG. Text goes in through textContent alone, so that names stay text.

const SIZE = { width: 540, height: 380, left: 58, right: 16, top: 10, bottom: 46 };

// Matplotlib's markers as [corners, rotation in turns, radius of every second corner].
const MARKERS = {
  o: [20, 0, 1], s: [4, 1 / 8, 1], "^": [3, 0, 1], v: [3, 1 / 2, 1], "<": [3, 3 / 4, 1],
  ">": [3, 1 / 4, 1], "*": [10, 0, 0.45], D: [4, 0, 1], d: [4, 0, 0.55], p: [5, 0, 1],
  h: [6, 0, 1], P: [8, 0, 0.4], X: [8, 1 / 8, 0.4],
};

function shape(parent, tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  parent.append(node);
  return node;
}

function stroke(style) {
  const dashes = style.dashes.map((length) => 1.8 * length).join(" ") || "none";
  return { fill: "none", stroke: style.color, "stroke-width": 1.8, "stroke-dasharray": dashes };
}

function marker(svg, style, x, y) {
  const [corners, rotation, inner] = MARKERS[style.marker];
  const points = Array.from({ length: corners }, (_, k) => {
    const angle = 2 * Math.PI * (k / corners + rotation);
    const radius = 5.5 * (k % 2 ? inner : 1);
    return [x + radius * Math.sin(angle), y - radius * Math.cos(angle)];
  });
  const fill = style.filled ? style.color : "white";
  shape(svg, "polygon", { points: points.join(" "), fill, stroke: style.color });
}

function swatch(parent, style) {
  const svg = shape(parent, "svg", { width: 46, height: 14 });
  shape(svg, "path", { d: "M0 7H46", ...stroke(style) });
  marker(svg, style, 23, 7);
}

function ticks(axis) {
  const rough = (axis.to - axis.from) / 7;
  const power = 10 ** Math.floor(Math.log10(rough));
  const round = [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= rough);
  const step = Math.max(axis.whole ? 1 : 0, round);
  const found = [];
  for (let k = Math.ceil(axis.from / step); k * step <= axis.to + 1e-9; k++) {
    found.push(+(k * step).toPrecision(10));
  }
  return found;
}

// An axis is {from, to, title, whole?, text?}. Points are [x, y], in the units of the axes.
function chart(container, xAxis, yAxis) {
  container.replaceChildren();
  const { width, height, left, right, top, bottom } = SIZE;
  const svg = shape(container, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img" });
  svg.setAttribute("aria-label", `${yAxis.title} against ${xAxis.title}`);
  const scale = (axis, start, end) => (value) => {
    const part = Math.min(1, Math.max(0, (value - axis.from) / (axis.to - axis.from)));
    return +(start + part * (end - start)).toFixed(1);
  };
  const X = scale(xAxis, left, width - right);
  const Y = scale(yAxis, height - bottom, top);
  const middle = { "text-anchor": "middle" };

  for (const x of ticks(xAxis)) {
    shape(svg, "path", { d: `M${X(x)} ${top}V${height - bottom}`, stroke: "#e4e4e4" });
    shape(svg, "text", { x: X(x), y: height - bottom + 17, ...middle }, xAxis.text?.(x) ?? x);
  }
  for (const y of ticks(yAxis)) {
    shape(svg, "path", { d: `M${left} ${Y(y)}H${width - right}`, stroke: "#e4e4e4" });
    shape(svg, "text", { x: left - 6, y: Y(y) + 4, "text-anchor": "end" }, yAxis.text?.(y) ?? y);
  }
  const frame = `M${left} ${top}V${height - bottom}H${width - right}`;
  shape(svg, "path", { d: frame, fill: "none", stroke: "#333" });
  shape(svg, "text", { x: (left + width - right) / 2, y: height - 6, ...middle }, xAxis.title);
  const turned = `translate(13 ${(top + height - bottom) / 2}) rotate(-90)`;
  shape(svg, "text", { transform: turned, ...middle }, yAxis.title);

  const corners = (points) =>
    points.flatMap(([x, y], i) => [[X(x), Y(y)], [X(points[i + 1]?.[0] ?? xAxis.to), Y(y)]]);
  return {
    band(low, high, color, opacity = 0.15) {
      const points = [...corners(low), ...corners(high).reverse()].join(" ");
      shape(svg, "polygon", { class: "band", points, fill: color, opacity });
    },
    // `offset`, in (0, 1), staggers the markers of curves that coincide.
    curve(points, style, offset) {
      const attributes = { class: "curve", points: corners(points).join(" "), ...stroke(style) };
      shape(shape(svg, "polyline", attributes), "title", {}, style.name);
      for (let k = 0; k < 6; k++) {
        const x = xAxis.from + ((k + offset) / 6) * (xAxis.to - xAxis.from);
        const point = points.findLast((p) => p[0] <= x);
        if (point) marker(svg, style, X(x), Y(point[1]));
      }
    },
    level(y) {
      const d = `M${left} ${Y(y)}H${width - right}`;
      shape(svg, "path", { d, stroke: "#333", "stroke-dasharray": "2 3" });
    },
  };
}
