"""Every constant of the adaptive variant, under the step of docs/adaptive.md that uses it first.

Lengths are in units of a variable's size or scale. Each comment says what the constant trades off.
"""

import sys

EPSILON = sys.float_info.epsilon

# ---- Used in many steps

# Values that differ by fewer rounding errors count as equal. Less takes long sums for noisy.
ROUNDING_ERRORS = 100
# A change of this many noise levels is real. Less follows noise; more overlooks small gains.
CLEAR_CHANGE = 3.5
# Two noise levels differ if one is this many times the other. Less distrusts every estimate.
SURPRISING_FACTOR = 4
# A fading maximum keeps this share in each iteration. More is steadier, but slower to follow.
FADING = 0.4
# A step is good if it gains this share of what was predicted. Less lengthens steps that then fail.
GOOD_RATIO = 0.7

# ---- Step 1: the variables

# Several n × n matrices are kept, and factorized in each iteration. More takes minutes for that.
LARGEST_N = 2000
# A variable whose bounds hold fewer floats than this is fixed, since no difference fits in them.
NARROWEST_RANGE = 16

# ---- Step 2: random noise

# Evaluations in one measurement of the noise. More measures it better, and leaves fewer steps.
REPEATS = 2
# Further evaluations after two values have differed. Fewer cannot tell noise from an outlier.
REPEATS_AFTER_A_SURPRISE = 4
# Values that differ more often than once per three agreeing ones are noise. Less takes crashes so.
LARGEST_OUTLIER_ODDS = 1 / 3
# An output that has changed by fewer noise levels has the same noise. More averages unlike noise.
SAME_PLACE = 10
# The most measurements in one level. More is more exact, and slower to notice a change.
MOST_POOLED = 30
# The same after the output has moved. More lags behind noise that depends on the place.
POOLED_AFTER_A_MOVE = 3
# Of Student's t, which weighs constant against proportional noise. More lets outliers decide.
DEGREES_OF_FREEDOM = 3
# The most that one measurement adds to the log-odds of the two. More lets one decide it for long.
LARGEST_EVIDENCE = 3

# ---- Step 3: outliers

# A change of this many times the plausible one is evaluated again. Less repeats sound values.
SUSPECT_CHANGE = 30
# While f seems exact, the plausible change is this much larger. Less repeats values at each kink.
LENIENCE_IF_EXACT = 1e3
# How often a suspect point is evaluated again. More pays longer for a cliff that is real.
RETRIES = 2
# A value was an outlier if its change is this many times its repeat's. More misses mild outliers.
OUTLIER_RATIO = 2
# The same under random noise. Less takes an unlucky draw for an outlier.
OUTLIER_RATIO_IF_RANDOM = 10
# A gap of this many times the range of the other repeats marks an outlier. Less trims true noise.
OUTLIER_GAP = 15

# ---- Step 4: the scales

# A trial interval's share of the variable's size. More sees through noise; less stays local.
INTERVAL_SHARE = 0.1
# The most rounds of trial intervals, at two evaluations per variable. Fewer reaches fewer decades.
SCALE_ROUNDS = 12
# The longest interval, as a share of the range between the bounds. More would not fit on one side.
LONGEST_SHARE_OF_RANGE = 0.25
# A smaller size to which nothing responds is taken for a zero. More misreads small units.
AS_GOOD_AS_ZERO = 1e-4
# A response is straight if its bend is below this share of its slope. More misreads small units.
STRAIGHT = 1e-5
# An interval is too long if an output rises by this many times its yardstick. Less shrinks all.
SOARING_RISE = 30
# The next interval goes this share of the way to the bottom of the parabola. More soars again.
SHARE_OF_WAY_TO_BOTTOM = 0.15
# The limits of that factor. Smaller ones overshoot; larger ones take more rounds.
SHORTENING = 1e-3, 0.1
# The factor after a failure, which gives no parabola. More takes more rounds to get clear of it.
SHORTENING_AFTER_A_FAILURE = 0.01
# A straight response below this share of the yardstick is weak. More lengthens sound intervals.
WEAK = 0.01
# The largest factor for a weak or a first silent interval. More may jump over the useful range.
LARGEST_LENGTHENING = 300
# The factor for a silent interval near the hint. More may pass a narrow range of response.
GENTLE_LENGTHENING = 3
# How often that factor is used. More spends rounds on a variable whose unit is far off.
GENTLE_ROUNDS = 4
# Intervals up to this many times the hint, or 1, are near it. More delays the leaps.
NEAR_THE_HINT = 1.5
# Leap k lengthens the interval by LEAP ** k. Less reaches fewer decades; more needs more bisection.
LEAP = 100.0
# The most leaps. More calls f at absurd distances along a variable that it does not use.
MOST_LEAPS = 3
# After a leap, a response must be this many times larger. Less takes noise for a response.
RESPONSE_AFTER_A_LEAP = 10
# Bisection ends when the long interval is within this factor of the short. Less takes more rounds.
NARROW_BRACKET = 4

# ---- Step 5: noise that repeats do not show

# Points on a ray, which with its start give differences up to order 5. More costs evaluations.
RAY_POINTS = 6
# Their spacing at the start of a descent. More takes curvature for noise; less misses ripples.
FIRST_RAY_SPACING = 0.015
# Later spacings are drawn between these, so that ripples of any length are met sooner or later.
RAY_SPACINGS = 1e-3, 0.1
# The least spacing, for outputs with few digits. Less gives only ties, even in single precision.
SHORTEST_RAY_SPACING = 1e-6
# A ray of mostly ties grows by this factor. Less takes more rays; more may hide the rounding.
RAY_GROWTH = 20
# It is not evaluated again if it could grow by less than this. Less pays for little change.
LEAST_RAY_GROWTH = 5
# Estimates that fall below this share in two orders are curvature. Less takes curves for noise.
SMOOTH_DECAY = 0.25
# A rounding error above this share of the fall in f is noise. More trusts digits that f lacks.
ROUNDING_THAT_IS_NOISE = 1e-8

# ---- Step 6: differences

# The second difference that a forward interval aims at, in uncertainties. It balances the error
# from the noise with that from the curvature.
FORWARD_BEND = 4
# The same for a central interval. More lessens the error from noise, and adds bias.
CENTRAL_BEND = 15
# After a decrease of fewer uncertainties, differences are central. More pays twice too soon.
FAINT_DECREASE = 100
# The longest interval. More sees through more noise, but gives the slope of another place.
LONGEST_INTERVAL = 0.4
# The shortest interval. Less is lost in the rounding inside f; more cannot approach a kink.
SHORTEST_INTERVAL = 1e-10
# For that limit, a scale is at least this share of |x|. Less lets the rounding of x merge points.
FAR_ORIGIN = 0.01
# With less than this share of room behind it, a difference is one-sided. Less amplifies the noise.
SHORTEST_SIDE = 0.25
# A tie is a surprise if this many uncertainties of change were due. Less measures noise in vain.
UNEXPECTED_TIE = 1e3
# A rise of this many times a suspect one is a jump, and counts as a failure. Less drops kinks too.
JUMP = 1e3
# It must also be this share of the usual change in f. Less takes a last digit for a cliff.
LEAST_JUMP = 0.01
# A curvature of this many times the model's is a kink. Less takes a poor model for one.
KINK_CURVATURE = 1e4

# ---- Step 7: the Hessian

# The least first curvature, as a share of the greatest. Less lets idle variables drift far.
LEAST_FIRST_CURVATURE = 1e-8
# The same under constraints, as a share of the steepest slope of f. More shortens the first steps.
FIRST_CURVATURE_IF_CONSTRAINED = 0.2
# Under active constraints, no curvature falls below this share of it. Less spoils the programs.
LEAST_CURVATURE = 1e-6
# An update needs a curvature of this many times its error. Less learns noise; more learns late.
SIGNIFICANT_CURVATURE = 3
# The most by which all of B shrinks in one update. More is quicker on flat ground, but forgets.
LARGEST_SELF_SCALING = 10
# Powell's value: a damped update keeps this share of the curvature. Less makes B nearly singular.
POWELL_DAMPING = 0.2
# The limits of one rescaling by second differences. Wider ones follow their noise.
RESCALING_LIMITS = 1 / 16, 100

# ---- Step 8: the quasi-Newton step

# The longest first trial, and the first radius of step 9. More leaves the region that was measured.
LONGEST_STEP = 1.0
# Armijo's constant, at its usual value. More rejects steps that do help.
SUFFICIENT_DECREASE = 1e-4
# The limits of the factor by which a step is cut. Wider ones trust the parabola too far.
BACKTRACKING = 0.1, 0.5
# The most trials. It only guards against a search without end.
MOST_BACKTRACKS = 25
# After this many cuts a kink is likely. Fewer accepts rises in smooth valleys too.
BACKTRACKS_AT_A_KINK = 3
# The rise that is then allowed, as a share of recent decreases. More may undo them.
RISE_AT_A_KINK = 0.3
# The factor by which a good step grows. More overshoots more often; less takes more evaluations.
EXTENSION = 2
# The most such steps. Fewer would not carry x to DIVERGED_DISTANCE if f is a straight line.
MOST_EXTENSIONS = 200
# Longer multiples of the first step of a run. More of them cost more, and cross more ridges.
LEAPS = 5.4, 3.8, 2.7, 2
# They are tried from this n on. Below it, they would cost much beside a gradient.
LEAST_N_TO_LEAP = 20
# Failed steps of an exact f before its noise is measured again. Central differences often mend one.
FAILURES_FORGIVEN_IF_EXACT = 1

# ---- Step 9: the SQP step

# An inequality is kept this many uncertainties inside. More costs f; less ends infeasible.
MARGIN = 2
# A weighted violation is at most this. More lets a constraint without slope outweigh the others.
LARGEST_DISTANCE = 1e3
# The penalty is at least this many times the multipliers. More rejects steps along curves.
PENALTY_ABOVE_MULTIPLIERS = 1.5
# The share of the radius for the step toward feasibility. More leaves no room to lower f.
SHARE_FOR_FEASIBILITY = 0.8
# A linear constraint that is met to this distance stays met in that step. Less allows no rounding.
LINEAR_CONSTRAINT_IS_MET = 1e-10
# Steps from one model. More are cheaper than new gradients, but futile if those are wrong.
SQP_TRIALS = 6
# A predicted decrease below this many uncertainties is not tried. Less spends evaluations on luck.
INVISIBLE_DECREASE = 0.1
# A step is taken if it gains this share of what was predicted. More throws away useful steps.
ACCEPTABLE_RATIO = 0.01
# It shrinks to this share of the step. More takes more trials; less takes longer to recover.
RADIUS_SHRINKING = 0.3
# After a good step it grows to this many times the step. More fails more often.
RADIUS_GROWTH = 2.5
# The largest radius. More reaches a far minimizer sooner, and tries wilder points.
LARGEST_RADIUS = 10.0
# The radius that a new kind of gradient gets. Less may end a descent that the old kind has misled.
FAIR_RADIUS = 0.1
# The share that is left after central differences have failed. More repeats the failed trials.
RADIUS_AFTER_A_FAILURE = 1 / 30
# A step of this share of the radius is limited by it. The rest allows for rounding.
AT_THE_RADIUS = 0.99
# A shorter step is corrected until it is feasible. More pays for feasibility far from the end.
SHORT_STEP = 0.03

# ---- Step 10: back to the constraints

# The most corrections of one point. More only helps where the constraints are nearly degenerate.
CORRECTIONS = 8
# An exact constraint is met within this distance. Less chases its rounding; more misses ctol.
MET_WITHIN_DISTANCE = 1e-12

# ---- Step 11: steps on trust

# A decrease of fewer uncertainties cannot be confirmed. More trusts steps that one could test.
UNCONFIRMABLE_DECREASE = 5
# The share of the Newton step that is then taken. More scatters more; less is slower in a valley.
SHARE_ON_TRUST = 0.5
# Iterate k has the weight RECENCY / (k + RECENCY - 1). More forgets the start sooner, and averages
# fewer iterates.
RECENCY = 3
# The central bend falls with this power of the count, as Kiefer and Wolfowitz's theory advises.
BEND_DECAY = 1 / 3
# It stops falling here. Less would drown the second differences that rescale the Hessian.
LEAST_BEND = 2
# The scatter of a mean is judged from this many iterates on. Fewer may stop on a lucky stretch.
LEAST_AVERAGED = 10
# Averaging ends at this relative error in f. Less goes on for digits that noise makes costly.
AVERAGING_ACCURACY = 1e-7
# The best descent averages until the evaluations have grown by this factor. More explores less.
AVERAGING_GROWTH = 2

# ---- Step 12: the end of a descent

# Stands for xtol if that is 0, as in comparisons. Less spends more on digits that nobody scores.
XTOL_IF_NEVER_STOPPING = 1e-12
# The relative accuracy of descents before the last. Less polishes minimizers that may be beaten.
ROUGH_ACCURACY = 1e-6
# A decrease of this many uncertainties counts for an exact f. Less goes on for rounding errors.
VISIBLE_DECREASE = 10
# A violation must fall by this share to count. Less stays long where no feasible point is.
SLOW_CURE = 0.01
# A predicted decrease below this share of the tolerance is none. More stops on a poor model.
SHARE_OF_TOLERANCE = 0.01
# So is a limited step's, if its slope is below this share of f's. More accepts a slope.
STATIONARY_SLOPE = 1e-5
# Iterations without progress that end a descent. More gets further along kinks, and wastes more.
PATIENCE = 7
# The same at a smooth stationary point, or if noise dominates. One would trust a single model.
SHORT_PATIENCE = 2
# Noise dominates above this share of the fall. More leaves too little budget to the population.
DOMINANT_NOISE = 1e-3
# So many iterations that gain less than xtol of the fall are a crawl. Fewer gives up on valleys.
CRAWL_WINDOW = 70
# A first drop counts up to this many times the rest of the fall. More lets a penalty at x0 count.
LARGEST_FIRST_DROP = 1e4
# x has diverged at this many times its start, or 1. Less may stop short of a far minimizer.
DIVERGED_DISTANCE = 1e50

# ---- Step 13: exploration

# Noise below this share of the usual change in f is faint. More takes a rugged f for plain.
FAINT_NOISE = 1e-3
# The lengths of successive jumps. Shorter ones fall back; longer ones take long to come back.
JUMP_LENGTHS = 0.3, 1.0, 3.0
# A jump is halved while f is this many times its fall above the best. More starts longer descents.
JUMP_HEIGHT = 10
# The most lengths that one jump tries. More would end too near the best point to explore.
JUMP_ATTEMPTS = 10
# The lengths that are tried in turn if x0 fails, since the region that fails may have any size.
JUMPS_FROM_A_FAILED_START = 0.3, 0.03, 1.0, 1e-3, 3.0, 10.0
# The radii of successive populations, as shares of the reach: a middling, a wide and a narrow one.
POPULATION_RADII = 0.6, 1.8, 0.18
# Their factor if noise dominates, since wide differences have covered more ground already.
RADIUS_IF_NOISE_DOMINATES = 0.5
# Under random noise, a population that starts this many falls above the best value is too wide.
# Less keeps it from leaving a poor valley.
POPULATION_HEIGHT = 3
# It then narrows by this factor. Less takes fewer generations, and may end too narrow.
NARROWING = 1 / 3
# A population's evaluations, times n + 1. More finds a trend more surely, and delays the descent.
POPULATION_QUOTA = 45
# Each population is this much larger than the last. More sees through more ripples, less often.
EFFORT_GROWTH = 1.4
# The most that this growth adds up to. More makes a single population outlast most budgets.
LARGEST_EFFORT = 30
# The weight of the newest value in a population's level. More follows the noise.
LEVEL_WEIGHT = 0.3
# If noise dominates, a population goes on while the last third of its generations has gained a
# third of its distance from the best value. Less lets it go on for the noise's sake.
RECENT_SHARE = 1 / 3
# It then gets up to this many quotas. More starves the descent that follows.
OVERTIME = 3
# The population widens by this factor if all its values are equal. More overshoots the plateau.
GROWTH_ON_A_PLATEAU = 2
# It stops widening here, so that its points stay finite.
LARGEST_SIGMA = 1e12
# The bowl is fitted to this many times n + 1 of the latest points. More smooths more, and lags.
FITTED_POINTS = 8
# It needs this many times n + 1. Fewer hardly determine its 2n + 2 coefficients.
LEAST_FITTED_POINTS = 3
# Above this n no bowl is fitted, since that would take longer than a cheap objective.
LARGEST_FITTED_N = 50
# The ridge on each curvature's deviation from the common one. More makes the bowl round.
CURVATURE_RIDGE = 3
# The ridge on the other coefficients. It only keeps the fit from being singular.
FAINT_RIDGE = 1e-6
# No axis of the bowl is flatter than this share of the common curvature. Less sends it far off.
FLATTEST_AXIS = 0.25
# Its bottom lies at most this many times as far out as the usual point. More extrapolates wildly.
FARTHEST_BOTTOM = 1.5
# A population's mean counts as so many averaged iterates. More holds back the descent from it.
WORTH_OF_A_POPULATION = 4
# Explorations in a row that must gain nothing, unless f looks plain. More finds more, later.
EXPLORATIONS = 3
# The same if no feasible point is known. Fewer gives up on feasible sets that are hard to find.
EXPLORATIONS_IF_INFEASIBLE = 8

# ---- Step 14: comparing descents

# A violation within ctol costs this many penalties. Less lets a point win by its violation.
PRICE_OF_VIOLATION = 10
# An infeasible point wins with this share of the violation. More explores on for tiny cures.
CLEARLY_LESS_VIOLATION = 0.9
# The least relative gain that counts, whatever xtol. Less confirms again for the last digits.
LEAST_RELATIVE_GAIN = 1e-10
# A gain counts only after a move of this many times xtol. Less chases the tip of a kink.
LEAST_MOVE = 100
# A gain of up to this many rough accuracies is only polish. Less explores again after each polish.
POLISHING = 10
# Another minimizer lies further away than this. Less takes a flat valley for two minimizers.
OTHER_PLACE = 0.01
# Its value differs by more than this share of the fall. Less takes a rough descent for another one.
OTHER_VALUE = 1e-4

# ---- Step 15: confirmation

# A descent from a point that may be a kink starts this far off. Less stays stuck; more costs more.
NUDGE = 1e-3
# How many such descents must gain nothing. Fewer passes more points in narrow, kinked valleys.
CONFIRMATIONS_AT_A_KINK = 3
# The radii of successive polls. The first sees through noise; the last suits curved constraints.
POLL_RADII = 1e-2, 1e-3, 1e-4
# A poll has n // 2 and this many pairs of points. More finds narrower cones of descent.
EXTRA_POLL_PAIRS = 2
# A correction may be this many radii long. More accepts constraints that are nearly degenerate.
POLL_REACH = 10
# A polled point is feasible with this share of its violation left. More passes a squared equality.
POLL_CURE = 1e-4

# ---- Step 16: the verdict

# So many stencils with a failure or a jump show an edge. One could be bad luck.
INCOMPLETE_STENCILS_AT_AN_EDGE = 2
# Noise above this share of the fall, unless it is faint, forbids success. More is laxer.
TOLERABLE_NOISE = 1e-4

# ---- Step 17: measuring the answer

# The share of the budget that is kept for it. More gives a surer `fun`, and a worse x.
RESERVE_SHARE = 0.02
# The least and the most evaluations. Fewer cannot drop an outlier; more adds little accuracy.
RESERVE_LIMITS = 3, 200
# A run that ends early spends at most this share of its evaluations on it.
LARGEST_SHARE_OF_RUN = 0.1
# Evaluations per iteration, times n + 1. More suits more workers, and calls back less often.
REPEATS_PER_ITERATION = 10
# The noise level from before counts as so many of these values. Less trusts a short sample.
WEIGHT_OF_KNOWN_LEVEL = 4
