// Costs and profiles from the traces, as in the package `profiles`; a test holds the two equal.

const AREA_DOUBLINGS = 6;
const range = (count) => Array.from({ length: count }, (_, i) => i);
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const largestFinite = (values, least) =>
  values.reduce((most, value) => (value < Infinity && value > most ? value : most), least);

// Gives each problem `traces[solver][seed]`: evaluation numbers t, and falling values f.
function unpack(figure) {
  if (figure.problems[0].traces) return;
  const decode = (text, Type) => {
    const binary = atob(text);
    const bytes = new Uint8Array(binary.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
    return new Type(bytes.buffer);
  };
  const t = decode(figure.evaluations, Uint32Array);
  const f = decode(figure.values, Float64Array);
  let run = 0;
  let end = 0;
  const next = () => {
    const start = end;
    end += figure.lengths[run++];
    return { t: t.subarray(start, end), f: f.subarray(start, end) };
  };
  for (const problem of figure.problems) {
    problem.traces = figure.solvers.map((solver) => range(solver.seeds).map(next));
  }
}

function tracesOf(problem, shown, seed) {
  return shown.map((s) => problem.traces[s][seed % problem.traces[s].length]);
}

function leastValue(traces, budget) {
  return Math.min(...traces.map(({ t, f }) => f[t.findLastIndex((e) => e <= budget)] ?? Infinity));
}

// Indexed [seed][problem][solver]. `which` is 0 for the whole budget, 1 for the data profile's.
function costs(figure, shown, tau, which) {
  return range(figure.seeds).map((seed) =>
    figure.problems.map((problem) => {
      const traces = tracesOf(problem, shown, seed);
      const budget = problem.budgets[which];
      const f0 = problem.f0[seed] ?? NaN;
      const fL = leastValue(traces, budget);
      const target = fL < f0 ? fL + (tau * f0 - tau * fL) : -Infinity;
      return traces.map(({ t, f }) => {
        const cost = t[f.findIndex((value) => value <= target)];
        return cost <= budget ? cost : Infinity;
      });
    }),
  );
}

function logRatiosToBest(row) {
  const best = Math.min(...row);
  return row.map((cost) => (cost < Infinity ? Math.log2(cost / best) : Infinity));
}

// From one solver's measures, indexed [seed][problem], to its mean curve and its band.
function profile(measures) {
  const steps = [...new Set([0, ...measures.flat().filter(Number.isFinite)])].sort((a, b) => a - b);
  const shares = steps.map((x) => measures.map((row) => mean(row.map((m) => +(m <= x)))));
  const line = (pick) => steps.map((x, i) => [x, pick(shares[i])]);
  return {
    mean: line(mean),
    low: line((values) => Math.min(...values)),
    high: line((values) => Math.max(...values)),
  };
}

// The shares solved and solved fastest, and the area; each with one value per seed.
function scores(logRatios) {
  const credits = [
    (r) => +(r < Infinity),
    (r) => +(r <= 0),
    (r) => Math.max(0, 1 - r / AREA_DOUBLINGS),
  ];
  return credits.map((credit) => logRatios.map((row) => 100 * mean(row.map(credit))));
}
