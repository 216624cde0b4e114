// The page's controls, and what they redraw.

const byId = (id) => document.getElementById(id);
const results = JSON.parse(byId("results").textContent);
const figures = [];
const hidden = new Set();
const NAMES_ON_A_STEP = 6;
const WIDE_RANGE = 100; // the ratio of sizes from which a linear axis hides the small values
const SHARE = { range: [0, 1.02], title: "Share of problems solved" };
const column = (table, s) => table.map((rows) => rows.map((row) => row[s]));
const rounded = (value) => String(+value.toPrecision(3));
const nameOf = (problem) => `${problem.name} (n = ${problem.n})`;

let view; // the figure, the solvers shown, τ, and the costs

function fillSelect(id, texts, chosen = 0) {
  const options = document.createDocumentFragment();
  texts.forEach((text, i) => options.append(new Option(text, i, false, i === chosen)));
  byId(id).replaceChildren(options);
}

function runsOf(step, seeds) {
  const names = new Map();
  for (const { p, seed } of step.runs) names.set(p, [...(names.get(p) ?? []), seed]);
  const lines = [...names].slice(0, NAMES_ON_A_STEP).map(([p, found]) => {
    const which = found.length < seeds ? `, seed ${found.join(", ")}` : "";
    return plain(nameOf(view.figure.problems[p])) + which;
  });
  if (names.size > lines.length) lines.push(`and ${names.size - lines.length} more`);
  return lines.join("<br>");
}

function drawProfile(id, measures, from, to, axis) {
  const curves = view.styles.map((style, s) => {
    const steps = profile(column(measures, s)).map((step) => ({
      ...step,
      text: `${rounded(100 * step.y)}% at ${rounded(step.x)}<br>${runsOf(step, measures.length)}`,
      problem: step.runs[0].p,
    }));
    if (steps[0]?.x !== from) steps.unshift({ x: from, y: 0, low: 0, high: 0 });
    return { style, steps };
  });
  return draw(id, stepTraces(curves, from, to, axis.type === "log"), axis, SHARE);
}

function drawProfiles(ratios) {
  const { figure, shown, tau } = view;
  const end = 1.3 * largestFinite(ratios.flat(2), 2);
  const every = Math.ceil(Math.log2(end) / 8);
  const gradients = costs(figure, shown, tau, 1).map((rows) =>
    rows.map((row, p) => row.map((cost) => cost / (figure.problems[p].n + 1))),
  );
  const most = largestFinite(figure.problems.map((p) => p.budgets[1] / (p.n + 1)), 0);
  drawProfile("performance", ratios, 1, end, {
    type: "log", range: [0, Math.log10(end)], tickvals: range(9).map((k) => 2 ** (k * every)),
    title: `Performance ratio α, within ${figure.budgets[0]} evaluations`,
  });
  drawProfile("data", gradients, 0, most, { range: [0, most], title: "Evaluations / (n + 1)" });
}

function drawRanking(ratios) {
  const found = view.styles.map((_, s) => credits(column(ratios, s)));
  const ends = intervals(found.map(([, , area]) => Float64Array.from(area)));
  const shares = found.map((kinds) => kinds.map(mean));
  const rows = view.styles.map(({ name }, s) => {
    const rank = 1 + shares.filter((other) => other[2] > shares[s][2] + 1e-9).length;
    const interval = ratios[0].length > 1 ? ends[s].map((end) => end.toFixed(1)).join("–") : "";
    const cells = [rank, name, ...shares[s].map((share) => share.toFixed(1)), interval];
    return { cells, keys: [rank, name, ...shares[s], ends[s][0]] };
  });
  const header = ["Rank", "Solver", "Solved (%)", "Fastest (%)", "Area (%)", "95% interval"];
  fillTable("ranking", header, rows.sort((a, b) => a.keys[0] - b.keys[0]));
}

// As in Shi, Xuan, Oztoprak and Nocedal: the sorted log₂ of one solver's cost over the other's.
function drawLogRatios() {
  const { figure, tau } = view;
  const pair = [+byId("first").value, +byId("second").value];
  const runs = costs(figure, pair, tau, 0)
    .flatMap((rows, seed) => rows.map(([a, b], p) => ({ p, seed, a, b })))
    .filter(({ p, seed }) => !pair.some((s) => figure.problems[p].apart[seed]?.includes(s)))
    .map((run) => ({ ...run, log: run.a === run.b ? 0 : Math.log2(run.a / run.b) }))
    .sort((one, other) => ascending(one.log, other.log));
  const reach = Math.ceil(1.1 * largestFinite(runs.map(({ log }) => Math.abs(log)), 1));
  const cost = (value) => (value < Infinity ? value : "unsolved");
  const traces = pair.map((s, k) => {
    const { name, color } = figure.solvers[s];
    const own = runs.map((run, i) => ({ ...run, i })).filter(({ log }) => (k ? log > 0 : log < 0));
    const count = own.length;
    if (count) own.push({ ...own.at(-1), i: own.at(-1).i + 1 });
    return {
      x: own.map(({ i }) => i), y: own.map(({ log }) => Math.max(-reach, Math.min(reach, log))),
      mode: "lines", line: { shape: "hv", width: 1, color }, fill: "tozeroy",
      fillcolor: pale(color, 0.6), name: `${plain(name)}: ahead in ${count}`, hoverinfo: "text",
      customdata: own.map(({ p }) => p),
      text: own.map(({ p, seed, a, b }) =>
        `${plain(nameOf(figure.problems[p]))}, seed ${seed}<br>${cost(a)} against ${cost(b)}`),
    };
  });
  const xaxis = { range: [0, runs.length], title: "Runs, sorted" };
  const yaxis = { range: [-reach, reach], title: "log₂ of the ratio of costs" };
  draw("ratios", traces, xaxis, yaxis, [0]);
}

function drawProblems() {
  const { figure, styles, table } = view;
  const wanted = byId("filter").value.trim().toLowerCase();
  const rows = figure.problems.flatMap((problem, p) => {
    if (!problem.name.toLowerCase().includes(wanted)) return [];
    const found = styles.map((_, s) => table.map((rows) => rows[p][s]).sort(ascending));
    const medians = found.map((seeds) => seeds[(seeds.length - 1) >> 1]);
    const cells = found.map((seeds, s) => {
      const solved = seeds.filter(Number.isFinite).length;
      const some = solved % seeds.length ? ` (${solved}/${seeds.length})` : "";
      return (medians[s] < Infinity ? medians[s] : "–") + some;
    });
    const least = Math.min(...medians);
    const best = medians.flatMap((cost, s) => (cost === least && cost < Infinity ? [s + 2] : []));
    const start = [problem.name, problem.n];
    return [{ cells: [...start, ...cells], keys: [...start, ...medians], problem: p, best }];
  });
  fillTable("problems", ["Problem", "n", ...styles.map(({ name }) => name)], rows);
}

function drawConvergence() {
  const { figure, shown, styles, tau } = view;
  const problem = figure.problems[+byId("problem").value];
  const seeds = +byId("seed").value ? [byId("seed").value - 1] : range(seedsOf(figure, shown));
  const floor = Math.min(1e-8, tau / 100);
  const curves = gaps(problem, shown, seeds, floor).map((steps, s) => ({
    style: styles[s],
    steps: steps.map((step) => ({
      ...step,
      text: `${step.y > floor ? "" : "at most "}${step.y.toExponential(1)} after ${step.x}`,
    })),
  }));
  const end = Math.max(10, problem.budgets[0]);
  const decades = { type: "log", exponentformat: "power", dtick: 1 };
  const title = `Evaluations on ${plain(nameOf(problem))}`;
  const across = { ...decades, range: [0, Math.log10(end)], title };
  drawLogs(problem, seeds, across, end);
  draw(
    "convergence",
    stepTraces(curves, 1, end, true),
    across,
    {
      ...decades, range: [Math.log10(floor) - 0.3, 0.3],
      title: "(f − f<sub>L</sub>) / (f(x₀) − f<sub>L</sub>)",
    },
    [tau],
  );
}

// A chart for each name that the solvers shown have logged on this problem.
function drawLogs(problem, seeds, across, end) {
  const { figure, shown, styles } = view;
  const ofSeeds = ({ solver, seed }) => seeds.some((k) => k % figure.solvers[solver].seeds === seed);
  const logs = problem.logs.filter((log) => shown.includes(log.solver) && ofSeeds(log));
  const names = [...new Set(logs.map(({ name }) => name))];
  for (const chart of byId("logs").children) Plotly.purge(chart);
  byId("logs").replaceChildren(
    ...names.map((_, k) => Object.assign(document.createElement("div"), { id: `log-${k}` })),
  );
  byId("about-logs").hidden = !names.length;
  names.forEach((name, k) => {
    const curves = shown.map((s, i) => {
      const steps = loggedSteps(logs.filter((log) => log.name === name && log.solver === s));
      for (const step of steps) step.text = `${rounded(step.y)} after ${step.x}`;
      return { style: styles[i], steps, end: steps.at(-1)?.x + 1 };
    });
    const values = curves.flatMap(({ steps }) => steps.flatMap(({ low, high }) => [low, high]));
    const [least, most] = [values.filter(Number.isFinite).sort(ascending)[0], largestFinite(values, 0)];
    const type = least > 0 && most >= WIDE_RANGE * least ? "log" : "linear";
    const down = { type, exponentformat: "power", title: plain(name) };
    draw(`log-${k}`, stepTraces(curves, 1, end, true), across, down);
  });
}

function showProblem(p) {
  if (p === undefined) return;
  byId("problem").value = p;
  drawConvergence();
  byId("convergence").scrollIntoView({ block: "nearest" });
}

function redraw() {
  const figure = figures[+byId("figure").value];
  const tau = +byId("tau").selectedOptions[0].text;
  const shown = range(figure.solvers.length).filter((s) => !hidden.has(figure.solvers[s].name));
  const styles = shown.map((s) => figure.solvers[s]);
  view = { figure, tau, shown, styles, table: costs(figure, shown, tau, 0) };
  const ratios = view.table.map((rows) => rows.map(ratiosToBest));
  drawProfiles(ratios);
  drawRanking(ratios);
  drawProblems();
  drawLogRatios();
  drawConvergence();
}

function showFigure() {
  const index = +byId("figure").value;
  const figure = (figures[index] ??= unpack(JSON.parse(byId(`figure-${index}`).textContent)));
  fillSelect("tau", figure.taus.map((tau) => tau.toExponential()), figure.taus.indexOf(figure.tau));
  const names = figure.solvers.map((solver) => solver.name);
  fillSelect("first", names);
  fillSelect("second", names, Math.min(1, names.length - 1));
  fillSelect("problem", figure.problems.map(nameOf));
  fillSelect("seed", ["all", ...range(seedsOf(figure, range(names.length)))]);
  byId("remarks").textContent = figure.remarks;
  byId("solvers").replaceChildren(...figure.solvers.map(solverSwitch));
  redraw();
}

function solverSwitch(solver) {
  const label = document.createElement("label");
  const box = label.appendChild(document.createElement("input"));
  Object.assign(box, { type: "checkbox", checked: !hidden.has(solver.name) });
  box.style.accentColor = solver.color;
  box.onchange = () => {
    hidden[box.checked ? "delete" : "add"](solver.name);
    byId("problems").order = undefined; // its columns move
    redraw();
  };
  label.append(solver.name);
  return label;
}

const asRows = (rows) => rows.map((cells) => ({ cells }));
const ORIGIN = ["Solver", "Revision", "Options", "Library", "Back end", "Machine", "Packages", "Runs"];
document.title = byId("name").textContent = `Solver comparison: ${results.name}`;
byId("warnings").textContent = results.warnings.join(" ");
fillSelect("figure", results.titles);
byId("figure").onchange = () => {
  byId("problems").order = undefined;
  showFigure();
};
byId("tau").onchange = redraw;
byId("first").onchange = byId("second").onchange = drawLogRatios;
byId("problem").onchange = byId("seed").onchange = drawConvergence;
byId("filter").oninput = drawProblems;
byId("problems").onclick = (event) => showProblem(event.target.closest("tr")?.dataset.problem);
byId("problems").onkeydown = (event) => event.key === "Enter" && byId("problems").onclick(event);
showFigure();
for (const id of ["performance", "data", "ratios"]) {
  byId(id).on("plotly_click", ({ points }) => showProblem(points[0].customdata));
}
byId("constraints").hidden = !results.violations.length;
fillTable("violations", ["Run", "At x₀", "At the best point", "Best merit"], asRows(results.violations));
fillTable("trouble", ["Status", "Run", "Evaluations", "Message"], asRows(results.trouble));
fillTable("provenance", ORIGIN, asRows(results.provenance));
