"""The keys of NOMAD 3 and 4 that we do not act on, by what leaving them out would do."""

import re

NO = ("0", "N", "NO", "FALSE")

# These change the problem or what is asked for: what they bring, and their harmless values.
LACKING = {
    "BB_INPUT_TYPE": ("integer, binary or categorical variables", ("R",)),
    "GRANULARITY": ("granular variables", ("0", "-")),
    "PERIODIC_VARIABLE": ("periodic variables", ()),
    "NEIGHBORS_EXE": ("categorical variables", ()),
    "BB_INPUT_INCLUDE_SEED": ("a seed in the point's file", NO),
    "BB_INPUT_INCLUDE_TAG": ("a tag in the point's file", NO),
    "EVAL_SURROGATE_OPTIMIZATION": ("minimizing the surrogate", NO),
    "OPT_ONLY_SGTE": ("minimizing the surrogate", NO),
    "DISCO_MADS_OPTIMIZATION": ("keeping away from discontinuities", NO),
    "DMULTIMADS_OPTIMIZATION": ("several objectives", NO),
    "USE_IBEX": ("constraints in IBEX's files", NO),
    "H_MIN": ("relaxed constraints", ("0",)),
    "LH_EVAL": ("sampling in place of minimizing", ("0",)),
    "STOP_IF_FEASIBLE": ("stopping at a feasible point", NO),
    "STOP_IF_PHASE_ONE_SOLUTION": ("stopping at a feasible point", NO),
}

DISPLAY = re.compile(
    r"DISPLAY_\w+|\w+_DISPLAY|POINT_DISPLAY_LIMIT|(OPEN|CLOSED)_BRACE|(INF|UNDEF)_STR|SOL_FORMAT"
    r"|OBJ_WIDTH|TMP_DIR|ADD_SEED_TO_FILE_NAMES|REJECT_UNKNOWN_PARAMETERS"
)

# These steer NOMAD's own method, or name files that it writes.
OWN = re.compile(
    r"(ANISOTROP(IC|Y)|CACHE|COOP_MADS|CS|DIRECTION|DISCO_MADS|DMULTIMADS|EVAL|EXTENDED_POLL"
    r"|HOT_RESTART|INITIAL|INTENSIFICATION|LH|MEGA|MESH|MODEL|MULTI|NM|OPPORTUNISTIC|ORTHO|POLL"
    r"|PSD_MADS|QP|QUAD_MODEL|RANDOM|RNG|ROBUST|SGTE|SGTELIB|SPECULATIVE|SSD_MADS|SUBPROBLEM"
    r"|SURROGATE|TREND|USER|VNS|VNSMART)_\w+"
    r"|MIN_(FRAME|MESH|POLL)_SIZE|(HISTORY|SOLUTION|STATS)_FILE(_FINAL)?|(SEC|INT)_POLL_DIR_TYPES?"
    r"|MAX_(BLOCK_EVAL|CACHE_MEMORY|CONSECUTIVE_FAILED_ITERATIONS|EVAL_INTENSIFICATION|ITERATIONS"
    r"|ITERATION_PER_MEGAITERATION|MESH_INDEX|SGTE_EVAL|SIM_BB_EVAL|SURROGATE_EVAL_OPTIMIZATION)"
    r"|ASYNCHRONOUS|BB_MAX_BLOCK_SIZE|DISABLE|EPSILON|F_TARGET|FRAME_CENTER_USE_CACHE|H_MAX_0"
    r"|H_NORM|HAS_SGTE|L_CURVE_TARGET|RHO|SCALING|SEARCH_METHOD_MESH_PROJECTION|SET_FILE(_NAME)?"
    r"|SIMPLE_LINE_SEARCH|SNAP_TO_BOUNDS|STAT_SUM_TARGET|SYSTEM_FILE_NAME|TRIAL_POINT_MAX_ADD_UP"
    r"|USE_CACHE_FILE_FOR_RERUN|VARIABLE_GROUP"
)
