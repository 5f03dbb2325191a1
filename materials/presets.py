"""Published parameter sets, in kPa and days. docs/papers.md sets each beside its paper."""

from typing import Any

# The papers' units of modulus and viscosity, in kPa and kPa d
_MPA = 1000
_MPA_HOUR = 1000 / 24
_WANG = 100  # the paper states no units; its own Table 2 implies 100 kPa
_WANG_MINUTE = 100 / 1440  # and minutes fit

_LUO = "Luo, Chen, Yao, Liu and Hu (2018), doi 10.11779/CJGE201807016"
_ZHU = "Zhu, Li and Liu (2011), J. Xi'an University of Technology 27(4), 392"
_WANG_SOURCE = "Wang, Huang and Xiao (2012), Chinese J. Geotechnical Engineering 34(2), 379"
_ZHU_TESTS = {"tested_stress": [100, 1600], "tested_time": 3}


def _scaled(unit: float, *values: float) -> list[float]:
    return [unit * value for value in values]


_MUDDY = {
    "law": "merchant-shear",
    "K0": 0.7624,
    "tested_time": 2,
    "stress": [26, 52, 78, 104],
    "eta_K": _scaled(_WANG_MINUTE, 15057.68, 2803.20, 2214.85, 844.69),
}
_SILTY = _MUDDY | {
    "K0": 0.857,
    "stress": [23, 46, 69, 92],
    "eta_K": _scaled(_WANG_MINUTE, 4899.92, 7203.22, 8192.87, 3913.98),
}

PRESETS: dict[str, dict[str, Any]] = {
    "luo2018-saturated": {
        "source": f"{_LUO}: remoulded, saturated Yan'an Q3 loess",
        "law": "uh",
        "Cc": 0.1479,
        "Cs": 0.0101,
        "Ca": 0.0025,
        "N": 0.9823,
        "e0": 0.81,
        "tested_stress": [50, 3200],
        "tested_time": 31,
    },
    "luo2018-compacted": {
        "source": f"{_LUO}: compacted, unsaturated Yan'an Q3 loess",
        "law": "uh",
        "Cc": 0.0775,
        "Cs": 0.0088,
        "Ca": 0.0016,
        "N": 0.5968,
        "e0": 0.47,
        "tested_stress": [50, 1600],
        "tested_time": 1,
    },
    "zhu2011-modified-burgers": {
        "source": f"{_ZHU}, Table 3: compacted Malan loess. Its eta_k2 repeats Em and may be a misprint",
        "law": "modified-burgers",
        "stress": [100, 200, 400, 800, 1200, 1600],
        "Em": _scaled(_MPA, 22.7, 22.7, 26.5, 33.5, 34.6, 31.4),
        "eta_m": _scaled(_MPA_HOUR, 8382.2, 19758.9, 34746.4, 29368.6, 37397.2, 36724.2),
        "Ek1": _scaled(_MPA, 64.6, 170.9, 385.7, 348.7, 224.0, 311.3),
        "eta_k1": _scaled(_MPA_HOUR, 0.4, 160.9, 12.1, 13.2, 11.7, 44.4),
        "Ek2": _scaled(_MPA, 121.2, 176.4, 314.7, 306.4, 198.7, 222.2),
        "eta_k2": _scaled(_MPA_HOUR, 22.7, 22.7, 26.5, 33.5, 34.6, 31.4),
        **_ZHU_TESTS,
    },
    "zhu2011-r-q-lambda": {
        "source": f"{_ZHU}, section 3.1: compacted Malan loess. lambda is the middle of its range, 0.0183 to 0.0347",
        "law": "r-q-lambda",
        "R": -13.997,
        "Q": 0.7738,
        "lambda": 0.0265,
        **_ZHU_TESTS,
    },
    "zhu2011-a-m-n": {
        "source": f"{_ZHU}, Table 2: compacted Malan loess, with A and m by load, and n at 24 h",
        "law": "a-m-n",
        "stress": [100, 200, 400, 800, 1200, 1600],
        "A": [0.0058, 0.0060, 0.0059, 0.0058, 0.0062, 0.0074],
        "m": [0.02870, 0.02210, 0.01899, 0.02413, 0.03904, 0.03270],
        "n": 0.7394,
        **_ZHU_TESTS,
    },
    "wang2012-muddy": {
        "source": f"{_WANG_SOURCE}, Table 3: Tianjin muddy clay, by q",
        **_MUDDY,
        "E_H": _scaled(_WANG, 88.08, 42.26, 33.83, 31.63),
        "E_K": _scaled(_WANG, 111.74, 40.16, 37.76, 22.80),
    },
    "wang2012-silty": {
        "source": f"{_WANG_SOURCE}, Table 3: Tianjin silty clay, by q",
        **_SILTY,
        "E_H": _scaled(_WANG, 1299.67, 837.65, 393.35, 266.19),
        "E_K": _scaled(_WANG, 431.54, 406.78, 218.40, 89.92),
    },
    "wang2012-muddy-formula": {
        "source": f"{_WANG_SOURCE}: Tianjin muddy clay, with its formulas for E_H and E_K, and eta_K from Table 3",
        **_MUDDY,
        "E_H": 967 * _WANG,
        "E_H_power": -0.7587,
        "E_K": 120.42 * _WANG,
        "E_K_slope": -1.0355 * _WANG,
        "q_min": 26,
        "q_max": 104,
    },
    "wang2012-silty-formula": {
        "source": f"{_WANG_SOURCE}: Tianjin silty clay, with its formulas for E_H and E_K, and eta_K from Table 3",
        **_SILTY,
        "E_H": 55393 * _WANG,
        "E_H_power": -1.1596,
        "E_K": 589.97 * _WANG,
        "E_K_slope": -5.275 * _WANG,
        "q_min": 23,
        "q_max": 92,
    },
    "hu2024-mean": {
        "source": "Hu, Wang, Zhu, Yuan, Yang and Liu (2024), doi 10.7511/jslx20220815001, Table 3: Yan'an loess",
        "law": "improved-merchant",
        "E0": 48.738 * _MPA,
        "E1": 910.126 * _MPA,
        "eta1": 2332.207 * _MPA_HOUR,
        "E2": 37.705 * _MPA,
        "a": 0.517,
        "b": 0.2,
        "tested_stress": [100, 100],
        "tested_time": 4,
    },
}
