"""The keys of NOMAD 3 and 4 that we do not act on, by what leaving them out would do."""

import re

NO = ("0", "N", "NO", "FALSE")

# These change the problem or what is asked for: what they bring, and their harmless values.
REFUSED = {
    "PERIODIC_VARIABLE": ("periodic variables", ()),
    "NEIGHBORS_EXE": ("categorical variables", ()),
    "CAT_GROUP": ("categorical variables", ()),
    "CATMADS_OPTIMIZATION": ("categorical variables", NO),
    "CATADS_OPTIMIZATION": ("categorical variables", NO),
    "BB_INPUT_INCLUDE_SEED": ("a seed in the point's file", NO),
    "BB_INPUT_INCLUDE_TAG": ("a tag in the point's file", NO),
    "EVAL_SURROGATE_OPTIMIZATION": ("minimizing the surrogate", NO),
    "OPT_ONLY_SGTE": ("minimizing the surrogate", NO),
    "DISCO_MADS_OPTIMIZATION": ("keeping away from discontinuities or failures", NO),
    "DMULTIMADS_OPTIMIZATION": ("several objectives", NO),
    "USE_IBEX": ("constraints in IBEX's files", NO),
    "H_MIN": ("relaxed constraints", ("0",)),
    "LH_EVAL": ("sampling in place of minimizing", ("0",)),
    "STOP_IF_FEASIBLE": ("stopping at a feasible point", NO),
    "STOP_IF_PHASE_ONE_SOLUTION": ("stopping at a feasible point", NO),
}

_DISPLAY = (
    r"DISPLAY_\w+|\w+_DISPLAY|POINT_DISPLAY_LIMIT|(OPEN|CLOSED)_BRACE|(INF|UNDEF)_STR|OBJ_WIDTH"
    r"|(SOL|POINT|BB_EVAL)_FORMAT|NOMAD_VERSION"
)
_FILES = (
    r"(CACHE|HOT_RESTART)_\w+|(HISTORY|SOLUTION|STATS)_FILE(_FINAL|_FEAS_ONLY)?|SET_FILE(_NAME)?"
    r"|SYSTEM_FILE_NAME|USE_CACHE_FILE_FOR_RERUN|(TMP|PROBLEM)_DIR|ADD_SEED_TO_FILE_NAMES"
)
_METHOD = (
    r"(ADS|ANISOTROP(IC|Y)|COOP_MADS|CS|DIRECTION|DISCO_MADS|DMULTIMADS|EVAL|(CAT_)?EXTENDED_POLL"
    r"|INITIAL|INTENSIFICATION|LH|MADSPIP|MEGA|MESH|MODEL|MULTI|NM|OPPORTUNISTIC|ORTHO|POLL"
    r"|PSD_MADS|QP|QUAD_MODEL|RANDOM|RNG|ROBUST|SGTE|SGTELIB|SIMPLE|SPECULATIVE|SSD_MADS|SUBPROBLEM"
    r"|SURROGATE|TREND|USER|VNS|VNSMART)_\w+"
    r"|MIN_(FRAME|MESH|POLL)_SIZE|(SEC|INT)_POLL_DIR_TYPES?"
    r"|MAX_(BLOCK_EVAL|CACHE_MEMORY|CONSECUTIVE_FAILED_ITERATIONS|EVAL_INTENSIFICATION|ITERATIONS"
    r"|ITERATION_PER_MEGAITERATION|MESH_INDEX|SGTE_EVAL|SIM_BB_EVAL|SURROGATE_EVAL_OPTIMIZATION)"
    r"|ASYNCHRONOUS|BB_MAX_BLOCK_SIZE|DISABLE|DYNAMIC_SEARCH|EPSILON|F_TARGET|H_MAX_0|H_NORM"
    r"|FRAME_CENTER_USE_CACHE|HAS_SGTE|L_CURVE_TARGET|RHO|SCALING|SEARCH_METHOD_MESH_PROJECTION"
    r"|SNAP_TO_BOUNDS|STAT_SUM_TARGET|TRIAL_POINT_MAX_ADD_UP|VARIABLE_GROUP"
)

# These steer NOMAD's own method, its display, or the files that it writes.
IGNORED = re.compile("|".join((_DISPLAY, _FILES, _METHOD)))
