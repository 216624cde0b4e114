// Costs and profiles from the traces, as in the package `profiles`; a test holds the two equal.

const AREA_DOUBLINGS = 6;
const RESAMPLES = 2000;
const range = (count) => Array.from({ length: count }, (_, i) => i);
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const ascending = (a, b) => (a < b ? -1 : +(a > b));
const largestFinite = (values, least) =>
  values.reduce((most, value) => (value < Infinity && value > most ? value : most), least);

function decode(text, Type) {
  if (Uint8Array.fromBase64) return new Type(Uint8Array.fromBase64(text).buffer);
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Type(bytes.buffer);
}

// A function that gives one packed trace after the other: evaluation numbers t, and values f.
function unpacking(packed) {
  const t = decode(packed.evaluations, Uint32Array);
  const f = decode(packed.values, Float64Array);
  let run = 0;
  let end = 0;
  return () => {
    const start = end;
    end += packed.lengths[run++];
    return { t: t.subarray(start, end), f: f.subarray(start, end) };
  };
}

// Gives each problem `traces[which][solver][seed]`, whose values fall, and a list of `logs`.
// `which` is 0 for the whole budget and 1 for the data profile's; most figures need one set only.
function unpack(figure) {
  const sets = figure.packed.map(unpacking).map((next) =>
    figure.problems.map(() => figure.solvers.map((s) => range(s.seeds).map(next))),
  );
  figure.problems.forEach((problem, p) => {
    problem.traces = [sets[0][p], sets.at(-1)[p]];
    problem.logs = [];
  });
  for (const [name, packed] of Object.entries(figure.logs)) {
    const next = unpacking(packed);
    for (const [p, solver, seed] of packed.runs) {
      figure.problems[p].logs.push({ name, solver, seed, ...next() });
    }
  }
  delete figure.packed;
  delete figure.logs;
  return figure;
}

const seedsOf = (figure, shown) => Math.max(1, ...shown.map((s) => figure.solvers[s].seeds));

// The runs that meet under one seed. One that would stand in from another start is null.
function meeting(problem, shown, seed, which) {
  const budget = problem.budgets[which];
  const runs = shown.map((s) => {
    const own = problem.traces[which][s];
    return problem.apart[seed]?.includes(s) ? null : own[seed % own.length];
  });
  const least = (run) => run?.f[run.t.findLastIndex((e) => e <= budget)] ?? Infinity;
  return { runs, budget, f0: problem.f0[seed] ?? NaN, fL: Math.min(...runs.map(least)) };
}

// Indexed [seed][problem][solver].
function costs(figure, shown, tau, which) {
  const table = [];
  for (const seed of range(seedsOf(figure, shown))) {
    table[seed] = figure.problems.map((problem, p) => {
      const { runs, budget, f0, fL } = meeting(problem, shown, seed, which);
      const target = fL < f0 ? fL + (tau * f0 - tau * fL) : -Infinity;
      return runs.map((run, k) => {
        if (!run) return table[seed % figure.solvers[shown[k]].seeds][p][k];
        const cost = run.t[run.f.findIndex((value) => value <= target)];
        return cost <= budget ? cost : Infinity;
      });
    });
  }
  return table;
}

function ratiosToBest(row) {
  const best = Math.min(...row);
  return row.map((cost) => (cost < Infinity ? cost / best : Infinity));
}

// From one solver's measures, indexed [seed][problem], to its steps, and the runs behind each.
function profile(measures) {
  const solved = measures.flatMap((row, seed) => row.map((x, p) => ({ x, p, seed })));
  const counts = measures.map(() => 0);
  const size = measures[0].length;
  const steps = [];
  for (const run of solved.filter(({ x }) => x < Infinity).sort((a, b) => a.x - b.x)) {
    if (steps.at(-1)?.x !== run.x) steps.push({ x: run.x, runs: [] });
    counts[run.seed]++;
    const step = steps.at(-1);
    step.runs.push(run);
    step.y = mean(counts) / size;
    step.low = Math.min(...counts) / size;
    step.high = Math.max(...counts) / size;
  }
  return steps;
}

// What each problem adds to the shares solved and solved fastest and to the area, in %.
function credits(ratios) {
  const kinds = [
    (r) => +(r < Infinity),
    (r) => +(r <= 1),
    (r) => Math.max(0, 1 - Math.log2(r) / AREA_DOUBLINGS),
  ];
  const ofProblem = (kind, p) => 100 * mean(ratios.map((row) => kind(row[p])));
  return kinds.map((kind) => ratios[0].map((_, p) => ofProblem(kind, p)));
}

// The k-th draw of indices. They come from a hash, the same as in profiles/scores.py.
function resample(drawn, k) {
  const count = drawn.length;
  for (let i = 0; i < count; i++) {
    let h = Math.imul(k * count + i + 1, 0x9e3779b9);
    h = Math.imul(h ^ (h >>> 16), 0x85ebca6b);
    h = Math.imul(h ^ (h >>> 13), 0xc2b2ae35);
    drawn[i] = (h >>> 2) * 2 ** -30 * count;
  }
}

function meanAt(list, indices) {
  let sum = 0;
  for (let i = 0; i < indices.length; i++) sum += list[indices[i]];
  return sum / indices.length;
}

// The 95% bootstrap interval of the mean of each list.
function intervals(lists) {
  const count = lists[0]?.length ?? 0;
  const means = lists.map(() => new Float64Array(RESAMPLES));
  const drawn = new Uint32Array(count);
  for (let k = 0; k < RESAMPLES; k++) {
    resample(drawn, k);
    lists.forEach((list, s) => (means[s][k] = meanAt(list, drawn)));
  }
  return means.map((found) => [found.sort()[RESAMPLES / 40], found.at(-1 - RESAMPLES / 40)]);
}

// For each solver shown, the steps of the median of (f − f_L) / (f(x₀) − f_L) over these seeds.
function gaps(problem, shown, seeds, floor) {
  const meetings = seeds.map((seed) => meeting(problem, shown, seed, 0));
  return shown.map((_, k) => {
    const own = meetings.filter(({ runs }) => runs[k]);
    const xs = new Set([1, ...own.flatMap(({ runs }) => [...runs[k].t])]);
    return [...(own.length ? xs : [])].sort(ascending).map((x) => {
      const found = own.map(({ runs, f0, fL }) => {
        const value = runs[k].f[runs[k].t.findLastIndex((e) => e <= x)] ?? f0;
        return fL < f0 ? Math.max(floor, Math.min(1, (value - fL) / (f0 - fL))) : 1;
      });
      return stepAt(x, found);
    });
  });
}

// The median of the values, and their range.
function stepAt(x, values) {
  values.sort(ascending);
  const y = (values[(values.length - 1) >> 1] + values[values.length >> 1]) / 2;
  return { x, y, low: values[0], high: values.at(-1) };
}

// The steps of the median of these logs. A run counts from its first log to its last.
function loggedSteps(logs) {
  const xs = new Set(logs.flatMap(({ t }) => [...t].map((e) => Math.max(1, e))));
  return [...xs].sort(ascending).map((x) => {
    const running = logs.filter(({ t }) => x <= Math.max(1, t.at(-1)));
    const values = running.map(({ t, f }) => f[t.findLastIndex((e) => e <= x)]);
    return stepAt(x, values.filter(Number.isFinite));
  });
}
