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
# With less than so many times n + 1 evaluations left, it confirms before it explores. More wastes
# confirmations on points that are then beaten; less ends more runs unconfirmed.
BUDGET_FOR_EXPLORING_FIRST = 80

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

# ---- Step 18: when models are fitted, and to which points

# The most variables for full quadratic models. More costs time like n⁶ for each evaluation.
LARGEST_MODEL_N = 20
# The same with residuals, whose linear models cost time like n³.
LARGEST_RESIDUAL_N = 100
# A budget of so many times n + 1 shows that f is expensive. More slows down runs on cheap ones.
SHORT_BUDGET = 20
# A descent is blocked after so many iterations with a failed trial. Fewer gives up on overshoots.
BLOCKED_ITERATIONS = 4
# The points that the archive keeps. More slows the search for the near ones.
ARCHIVE_POINTS = 1000
# The residuals that it keeps, in numbers (16 MB). More gives long vectors better curvature.
ARCHIVE_RESIDUALS = 2_000_000
# It keeps at least so many times n + 1 points. Fewer does not hold a central stencil.
LEAST_ARCHIVE_POINTS = 3
# It is thinned when it has grown by this factor. More does that less often, in more memory.
ARCHIVE_OVERFILL = 1.5

# ---- Step 19: the trust region

# The first radius. More sees the trend through noise; less follows a narrow valley sooner.
FIRST_RADIUS = 0.1
# The limits of the first radius with earlier data, which may lie very close or far apart.
EARLIER_RADII = 0.01, 0.3
# Between two bounds a size is up to so many hints. More is misled by bounds that are very wide.
SIZE_IN_A_BOX = 3
# The same for a variable that starts at zero, whose hint is a mere guess.
SIZE_IN_A_BOX_FROM_ZERO = 100
# The first step that residuals get, in hints. Less drowns in noise; more steps over a narrow peak.
RESIDUAL_INTERVAL = 0.003
# A size is at most so many times what would undo the residuals. More loses narrow peaks.
LARGEST_SIZE_IN_REACHES = 3
# From zero it is at least this share of that. More overshoots along variables of little effect.
LEAST_SIZE_IN_REACHES = 0.3
# The largest radius. More leaves the basin of the start; less is slow to reach a far minimizer.
WIDEST_REGION = 2
# How fast the shape follows the curvature. More follows the errors of the models too.
RESHAPING_RATE = 0.2
# The same with residuals, whose models are good in any shape.
RESIDUAL_RESHAPING_RATE = 0.1
# This share of the slope is added to each curvature. Less lets noise shape a region on a slope.
SLOPE_AS_CURVATURE = 0.5
# The most by which one model's log-curvatures count as unequal. More lets a wild model distort.
LARGEST_LOG_CURVATURE = 2
# No axis grows or shrinks by more. More suits narrower valleys, and risks losing a direction.
LONGEST_AXIS = 100

# ---- Step 20: the near points

# Points beyond so many radii are left out. They tell nothing, and their powers may overflow.
FARTHEST_POINT = 1e8
# Points this close, relative to their distance, count as one. More discards what a fit could use.
CLUSTER_WIDTH = 0.02
# A value that is this many usual changes too high is a penalty. Less takes steep walls for edges.
PENALTY_JUMP = 1e6
# So is the highest value, if so many points share it. Two may do so by symmetry.
POINTS_WITH_A_PENALTY = 3
# It must then be this many times as far above the centre as any other. Less takes plateaus so.
PENALTY_GAP = 3
# Points within so many radii show the slope in full. More trusts slopes from farther away.
SPANNING_REACH = 2
# They must extend this far in each direction. More spends evaluations on points that cannot gain.
LEAST_EXTENT = 0.1
# The length of a step into a missing direction. More shows the slope there less exactly.
GEOMETRY_STEP = 0.7

# ---- Step 21: the fit

# The first derivatives that are expected, if the second are 1. Less explains slopes by curvature.
FIRST_DERIVATIVE = 10
# The third derivatives that are expected. More smooths the values; less chases each wiggle.
THIRD_DERIVATIVE = 0.3
# The least of that in units of the radius. Less makes the models wild beside a kink.
LEAST_THIRD_DERIVATIVE = 1e-4
# Points that are nearer are no more exact. Less lets unseen noise spoil the slopes.
NEAREST_POINT = 0.15
# A point whose rate of change is so many times the usual counts less. More lets a wall decide.
STEEP_POINT = 10
# Where noise must average out, it takes this many times the points. More is less local.
AVERAGING_POINTS = 10

# ---- Step 22: the step

# The least damping, relative to the model. It keeps a singular Hessian from dividing by zero.
LEAST_DAMPING = 1e-14
# The step may exceed the radius by this share. Less takes more iterations to find the damping.
RADIUS_TOLERANCE = 0.01
# The price of a violation, against the decrease of the model. More makes SLSQP stumble.
PRICE_IN_SUBPROBLEM = 100
# The iterations of SLSQP. More takes longer for steps that are hardly better.
SUBPROBLEM_ITERATIONS = 20
# Its tolerance. More leaves the models of the constraints violated.
SUBPROBLEM_TOLERANCE = 1e-5
# Its variables are stretched by at most this factor. More makes the constraints nearly parallel.
LARGEST_STRETCH = 1e4
# An inequality is tightened by this share of its model's error. Less lands outside more often.
MODEL_MARGIN = 0.5
# The share of that error which one iteration keeps. More stays away from the limit for longer.
ERROR_FADING = 0.3
# The least penalty, in slopes of f. Less lets the centre drift away from the feasible set.
PENALTY_IN_SLOPES = 3
# The share of the penalty which one iteration keeps. Less lets the centre cycle.
PENALTY_FADING = 0.9
# A step that cures this share of the violation may raise the penalty. Less lets it explode.
REAL_CURE = 0.1

# ---- Step 23: the edge of a region where f fails

# The points within so many radii picture the edge. More suits a flat edge, less a curved one.
EDGE_REACH = 4
# At most so many times n of each kind. More takes longer, and adds little.
EDGE_POINTS = 6
# A plane's distance costs this much less than its tilt. Less draws it toward the centre.
EDGE_OFFSET = 3
# By how much any point may lie on the wrong side. It keeps the problem solvable.
EDGE_SLACK = 1e-4
# The same per squared distance. More suits a curved edge, and learns a flat one more slowly.
EDGE_CURVATURE = 0.01
# After a failure the step stays up to this far behind the plane. More is safer, and slower.
EDGE_RETREAT = 0.1
# A step that ends this close to a plane is at the edge. Less shrinks the region there too fast.
BESIDE_THE_EDGE = 0.2
# A step that ends this close to a known point would teach nothing about the edge.
SAME_POINT = 0.02
# It is then moved this far at random; on a grid, this share of the variables is. More gains less.
SCATTER = 0.3

# ---- Step 24: rounding

# A step that ends this close to a point of the grid has reached it.
SAME_GRID_POINT = 1e-3
# The largest radius on a grid. More makes the rounded steps too long for the models.
LARGEST_GRID_RADIUS = 0.5

# ---- Step 25: the radius, and the end of a model search

# A step is poor if it gains less than this share of the prediction. More shrinks too readily.
POOR_RATIO = 0.1
# After a good step the radius is this many times its length. More overshoots more often.
REGION_GROWTH = 2
# The factor after a middling step, or a poor one that missing points explain.
GENTLE_SHRINKING = 0.85
# The factor after a poor step. Less leaves the known points behind before they have been used.
SHRINKING = 0.6
# The least factor, after a step that is very short. Less needs new points in all directions.
STRONGEST_SHRINKING = 0.1
# A step is short below this share of the radius. More shrinks the region before it has to.
SHORT_MODEL_STEP = 0.1
# At an edge or on a grid, the factor after a gain. More leaves the points that picture the edge.
PROBE_GROWTH = 1.3
# There n misses shrink the radius by e to these powers: on a grid, after failures (each of which
# improves the plane), and after other misses. More stalls; less is slow to close in.
SHRINKING_RATES = 1, 0.25, 0.5
# A gain below this share of min(|f|, fall) is idle. Less does what a descent does in less time.
MODEL_ACCURACY = 1e-7
# So many idle iterations end the search. Fewer ends it on one poor model.
MODEL_PATIENCE = 4
# The same at an edge or on a grid, times n + 1.
LONG_PATIENCE = 3
# A smaller radius ends it too. Less fits models to rounding errors.
LEAST_RADIUS = 1e-7
# The same on a grid. Less polishes the continuous variables while the others may still be wrong.
LEAST_GRID_RADIUS = 2e-3
# Its iterations away from edges, times n + 1. More crawls along kinks, where a descent is better.
MODEL_QUOTA = 20
# The radius of a search that goes on from the end of another. Less only repeats that end.
RADIUS_AFTER_A_STALL = 0.05

# ---- Steps 26 to 28: on a grid

# So many known points in a row show that the grid is exhausted. Fewer may miss its last points.
MOST_FREE_ANSWERS = 5000
# Two points this far apart stand for a repeat. More takes a steep slope for noise.
TWIN_DISTANCE = 1e-9
# The radius of a new search from the best point. Less finds the same point again.
GRID_RESTART_RADIUS = 0.2
# So many searches in a row must gain nothing. Fewer claims success at poorer local minimizers.
GRID_SEARCHES = 4
# Under random noise, the fresh values that compare two points. More leaves fewer for searching.
GRID_REPEATS = 5
# Steps for the continuous variables at a neighbour, times their number + 1. Fewer misses gains.
STEPS_PER_NEIGHBOUR = 2
# The rays that look for noise. Fewer takes a kink for noise, or misses noise by chance.
GRID_RAYS = 5
# Roughness cannot matter if the neighbours are so many times higher. Luck makes them seem higher.
GAP_ABOVE_ROUGHNESS = 20

# ---- Step 29: the Jacobian of the result

# The radii that are tried in turn. A smaller one shows rounding, and a larger one curvature.
JACOBIAN_RADII = 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1
