// The page's controls, and what they redraw.

const byId = (id) => document.getElementById(id);
const results = JSON.parse(byId("results").textContent);
const hidden = new Set();
const SHARE = { from: 0, to: 1.02, title: "Share of problems solved" };
const column = (table, s) => table.map((rows) => rows.map((row) => row[s]));

function fillSelect(id, texts, chosen = 0) {
  byId(id).replaceChildren(...texts.map((text, i) => new Option(text, i, false, i === chosen)));
}

function fillTable(id, header, rows) {
  const table = byId(id);
  table.replaceChildren();
  (rows.length ? [header, ...rows] : [["None."]]).forEach((cells, i) => {
    const row = table.insertRow();
    for (const cell of cells) {
      row.appendChild(document.createElement(i || !rows.length ? "td" : "th")).textContent = cell;
    }
  });
}

function drawProfile(id, axis, measures, styles) {
  const picture = chart(byId(id), axis, SHARE);
  const curves = styles.map((_, s) => profile(column(measures, s)));
  if (measures.length > 1) curves.forEach((c, s) => picture.band(c.low, c.high, styles[s].color));
  curves.forEach((c, s) => picture.curve(c.mean, styles[s], (s + 0.5) / styles.length));
}

function drawRanking(logRatios, styles) {
  const withRange = (values) => {
    const [low, high] = [Math.min(...values), Math.max(...values)].map((v) => v.toFixed(1));
    return mean(values).toFixed(1) + (low === high ? "" : `  (${low}–${high})`);
  };
  const rows = styles
    .map((style, s) => [style.name, scores(column(logRatios, s))])
    .sort((a, b) => mean(b[1][2]) - mean(a[1][2]))
    .map(([name, found], i) => [i + 1, name, ...found.map(withRange)]);
  fillTable("ranking", ["Rank", "Solver", "Solved (%)", "Fastest (%)", "Area (%)"], rows);
}

// As in Shi, Xuan, Oztoprak and Nocedal: the sorted log₂ of one solver's cost over the other's.
function drawLogRatios(figure, tau) {
  const pair = [+byId("first").value, +byId("second").value];
  const [first, second] = pair.map((s) => figure.solvers[s]);
  const rows = costs(figure, pair, tau, 0).flat();
  const ratios = rows.map(([a, b]) => (a === b ? 0 : Math.log2(a / b))).sort((a, b) => a - b || 0);
  const reach = Math.ceil(1.1 * largestFinite(ratios.map(Math.abs), 1));
  const picture = chart(
    byId("ratios"),
    { from: 0, to: ratios.length, whole: true, title: "Runs, sorted" },
    { from: -reach, to: reach, whole: true, title: "log₂ of the ratio of costs" },
  );
  picture.band(ratios.map((r, i) => [i, Math.min(r, 0)]), [[0, 0]], first.color, 0.7);
  picture.band([[0, 0]], ratios.map((r, i) => [i, Math.max(r, 0)]), second.color, 0.7);
  picture.level(0);
  const count = (test) => ratios.filter(test).length;
  byId("ratios-note").textContent =
    `Below the line ${first.name} is cheaper (${count((r) => r < 0)} runs), above it ` +
    `${second.name} (${count((r) => r > 0)}). A bar of full height means that the other failed.`;
}

function drawConvergence(figure, shown, styles, tau) {
  const problem = figure.problems[+byId("problem").value];
  const seed = +byId("seed").value;
  const traces = tracesOf(problem, shown, seed);
  const f0 = problem.f0[seed] ?? NaN;
  const fL = leastValue(traces, Infinity);
  const picture = chart(
    byId("convergence"),
    {
      from: 0, to: Math.log10(Math.max(10, problem.budgets[0])), whole: true,
      title: "Evaluations", text: (x) => 10 ** x,
    },
    {
      from: Math.min(-8, Math.log10(tau) - 2), to: 0.2, whole: true,
      title: "(f − f_L) / (f(x₀) − f_L)", text: (y) => `1e${y}`,
    },
  );
  const gap = (value) => (fL < f0 ? Math.min(0, Math.log10((value - fL) / (f0 - fL))) : 0);
  traces.forEach(({ t, f }, s) => {
    const points = [[0, 0], ...Array.from(t, (e, i) => [Math.log10(e), gap(f[i])])];
    picture.curve(points, styles[s], (s + 0.5) / styles.length);
  });
  picture.level(Math.log10(tau));
}

function redraw() {
  const figure = results.figures[+byId("figure").value];
  const tau = +byId("tau").selectedOptions[0].text;
  const shown = range(figure.solvers.length).filter((s) => !hidden.has(figure.solvers[s].name));
  const styles = shown.map((s) => figure.solvers[s]);

  const logRatios = costs(figure, shown, tau, 0).map((rows) => rows.map(logRatiosToBest));
  const ratioAxis = {
    from: 0, to: largestFinite(logRatios.flat(2), 1) + 0.3, whole: true,
    title: `Performance ratio α, within ${figure.budgets[0]} evaluations`, text: (x) => 2 ** x,
  };
  drawProfile("performance", ratioAxis, logRatios, styles);

  const gradients = costs(figure, shown, tau, 1).map((rows) =>
    rows.map((row, p) => row.map((cost) => cost / (figure.problems[p].n + 1))),
  );
  const most = largestFinite(figure.problems.map((p) => p.budgets[1] / (p.n + 1)), 0);
  drawProfile("data", { from: 0, to: most, title: "Evaluations / (n + 1)" }, gradients, styles);

  drawRanking(logRatios, styles);
  drawLogRatios(figure, tau);
  drawConvergence(figure, shown, styles, tau);
}

function showFigure() {
  const figure = results.figures[+byId("figure").value];
  unpack(figure);
  const taus = [...new Set([...range(10).map((k) => +`1e-${k + 1}`), figure.tau])];
  taus.sort((a, b) => b - a);
  fillSelect("tau", taus.map((tau) => tau.toExponential()), taus.indexOf(figure.tau));
  const names = figure.solvers.map((solver) => solver.name);
  fillSelect("first", names);
  fillSelect("second", names, Math.min(1, names.length - 1));
  fillSelect("problem", figure.problems.map((problem) => `${problem.name} (n = ${problem.n})`));
  fillSelect("seed", range(figure.seeds));
  byId("remarks").textContent = `${figure.problems.length} problems. ${figure.remarks}`;
  byId("solvers").replaceChildren(...figure.solvers.map(solverSwitch));
  redraw();
}

function solverSwitch(solver) {
  const label = document.createElement("label");
  const box = label.appendChild(document.createElement("input"));
  Object.assign(box, { type: "checkbox", checked: !hidden.has(solver.name) });
  box.onchange = () => {
    hidden[box.checked ? "delete" : "add"](solver.name);
    redraw();
  };
  swatch(label, solver);
  label.append(solver.name);
  return label;
}

document.title = byId("name").textContent = `Solver comparison: ${results.name}`;
byId("warnings").textContent = results.warnings.join(" ");
fillSelect("figure", results.figures.map((figure) => figure.title));
fillTable("trouble", ["Status", "Run", "Evaluations", "Message"], results.trouble);
const ORIGIN = ["Solver", "Revision", "Options", "Library", "Back end", "Machine", "Packages", "Runs"];
fillTable("provenance", ORIGIN, results.provenance);
byId("figure").onchange = showFigure;
for (const id of ["tau", "first", "second", "problem", "seed"]) byId(id).onchange = redraw;
showFigure();
