% fminsearch as a program:  fle run --program 'octave-cli -qH simplex.m' --problems more-wild
[fun, x0, problem] = fle_problem();
options = optimset('MaxFunEvals', problem.max_evals, 'MaxIter', Inf, 'TolX', 0, 'TolFun', 0, 'Display', 'off');
problem.report(fminsearch(fun, x0, options));
