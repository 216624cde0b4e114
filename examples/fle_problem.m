function [fun, x0, problem] = fle_problem()
% The problem that `fle run --program` poses. fun(x) is its value, and x0 a column.
% [f, c, ceq] = fun(x) also gives the constraints, c <= 0 and ceq = 0, in the same evaluation.
% problem has max_evals, seed, lower, upper, and report(x), which states the point to return.
    sizes = read_line();
    x0 = read_line();
    problem = struct('max_evals', sizes(2), 'seed', sizes(3));
    problem.lower = read_line();
    problem.upper = read_line();
    problem.report = @(x) send('report', x);
    fun = @(x) evaluate(x, sizes(4));
end

function [f, c, ceq] = evaluate(x, m_ineq)
    send('eval', x);
    reply = read_line();
    f = reply(1);
    c = reply(2:1 + m_ineq);
    ceq = reply(2 + m_ineq:end);
end

function send(request, x)
    fprintf('%s%s\n', request, sprintf(' %.17g', x));  % 17 digits lose nothing
    if exist('OCTAVE_VERSION', 'builtin')
        fflush(stdout);
    end
end

function numbers = read_line()
    numbers = sscanf(input('', 's'), '%f');
end
