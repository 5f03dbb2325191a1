"""What a column's header says: its role and its unit."""

import re

from materials.errors import InputError
from materials.support.units import quantity

# Words which show that a water content or a density is not the specimen's own at the start.
ANOTHER_STATE = r"optim|\bopt\b|final|after|\bend\b|max|最优|最佳|最终|最大|[验水]后"
# Words which show that the apparatus's own deformation has been taken off a reading already.
NET = (
    r"corrected|\bnet\b|\bless\b|minus|(specimen|soil)\S* (total )?deform|"
    r"扣除|[校修]正后|净|[试土]样(总|累计)?(变形|压缩)"
)
_AS_PREPARED = rf"^(?!.*({ANOTHER_STATE}))"

# The first pattern that matches settles the role. "other" catches near misses.
_ROLES = {
    "compaction": rf"{_AS_PREPARED}((degree of |relative )?compaction( degree| k)?$|k$|λc?$|.*压实(度|系数))",
    "max_dry_density": r"(max|最大).*(dry density|干密度)|^(ρ|rho) ?d ?max$|^mdd$",
    "dry_density": rf"{_AS_PREPARED}(.*(dry (density|unit weight)|干(密度|容重|重度))|(ρ|rho|γ|gamma) ?d(0?$|ry\b))",
    "density": r"^((bulk|wet|natural|initial|moist) )?(density|unit weight)|^(天然|湿)?(密度|容重|重度)|^[ργ]0?$",
    "water_content": rf"{_AS_PREPARED}(.*((water|moisture) content|含水[率量])|moisture$|[wω]0?$)",
    "depth": (
        r"^((sampl\w+|specimen|test|top) )?depth( (from|top|h|z|bgl|of \w+|below \w+))?$|"
        r"^(取[土样]|[土试]样)?(深度|埋深)[hz起自]?$"
    ),
    "e0": r"^(?!.*(modul|模量|[/+])).*(?<![a-z])e ?0$|^(initial void ratio|初始孔隙比)",
    "initial_pressure": r"起始压力|^p ?sh$|collaps.*(initia|threshold|onset)|(initial|threshold|onset).*collaps",
    "self_weight": r"自重湿陷性?系数|δ ?zs|(self ?weight|overburden).*collaps|collaps.*(self ?weight|overburden)",
    "collapse": (
        r"collaps\w* (coef|strain|potential|index)|coef\w* of collaps|^collapse$|湿陷性?系数|(δ|delta) ?s(?![a-z])"
    ),
    "apparatus": (
        rf"^(?!.*({NET}))(.*(apparatus|machine|equipment|instrument|system|frame|\brig|oedometer(?= defl))\S* (own )?"
        r"(deform|deflect|compress|correct|compliance|calibrat)|.*(deform|deflect|correct)\w* (of|for) (the )?"
        r"(apparatus|machine)|(apparatus|compliance|calibration|correction)( correction)?$|"
        r".*(仪器|设备|固结仪).{0,3}(变形|校正|修正|误差)|(校正|修正)[值量]$)"
    ),
    "other": (
        r"rate\b|interval|pore|back|sqrt|root|\blo?g\b|√|radial|lateral|horizontal|volum|temp|fitted|fill|modulus|"
        r"increment(al)? (stress|load|pressure|time)|change (in|of) void|void ratio change|^[δΔ] ?e$|"
        r"reading (no|number|#)|easting|northing|速率|孔压|孔隙水|反压|温度|体积|体变|径向|侧向|水平|模量|系数|填|间隔|"
        r"(压力|荷载|应力|时间|孔隙比)(增量|变化)|"
        r"preconsol|overburden|swell\w* pressure|yield stress|(先期|前期|自重|上覆|膨胀).{0,2}[压应]力|"
        r"方根|开方|開方|对数|對數|根号|(\^|\*\*) ?(0[.,]5|1/2)|1⁄2"
    ),
    "void_ratio": r"void|孔隙比|^e$",
    "date": r"date|stamp|datum|日期",
    "time": r"time|elapsed|duration|^t$|^(days?|hours?|minutes?|seconds?|weeks?|months?|years?)$|时间|历时|天数",
    "step": r"step|stage|increment|级别|级数|加载级|荷载级|阶段",
    "point": r"point|plate|marker|\brod\b|测点|点号|沉降板",
    "specimen": (
        r"^(specimen|sample|test)( ?(no|id|name|number|ref)\.?)?$|^(试样|土样|试验|样品)(编?号)?$|^(室内|野外)编号$"
    ),
    "hole": r"^(bore ?hole|hole|(trial |test )?pit|bh)( ?(no|id|name|number)\.?)?$|^(钻孔|探井|孔|井)(编?号)?$",
    "strain": r"strain|应变|^(ε|eps)",
    "cell_pressure": r"cell pressure|cell stress|confining|^(σ|sigma|s) ?3$|围压",
    "deviator": r"deviator|^q$|偏应力|主应力差",
    "stress": r"stress|pressure|load|^(σ|sigma)|^p$|压力|荷载|应力|荷重",
    "y": r"^[yz]$|elevation|\belev\b|\br\.?l\b|level|高程|标高",
    "displacement": (
        r"displ|settl|deform|compression|dial|reading|(change|reduction) (in|of) height|height change|^[δΔ]h$|"
        r"变形|沉降|沉陷|下沉|位移|压缩量|读数"
    ),
    "height": r"height|高度",
    "x": r"^x$|chainage|distance|offset|station|里程|距离|桩号",
}
# Whether a column counts from the start. Again the first match settles it.
_KINDS = (
    ("increment", r"(since|from) (the )?(last|prev|prior)|较上|比上"),
    ("previous", r"\b(prev(ious)?|prior|last)\b|上次|上期|前次|前期"),
    ("total", r"cumul|\b(ac)?cum\b|total|overall|to date|start of test|累计|累积|总"),
    ("increment", r"incremental|increment$|^increment|(this|per|each) (step|stage|period|week|month|load|incr)|增量"),
    ("increment", r"本[次期级](?!读数|高程|标高|观测|测值|高度)"),
)
# Words that say which part of something a column holds, and not what that is.
_QUALIFIERS = (
    r"(ac)?cum\w*|totals?|overall|to date|increment\w*|changes?|diff\w*|movement|since|from|the|last|prev\w*|prior|"
    r"this|present|current|period|week|month|累计|累积|总计?|[本上前][次期]|增量|变化|量|值"
)
# Endings which show that a column holds measurements, whatever other words its name has.
_MEASURED = (
    r"(settlement|displacement|deformation|strain|沉降量?|高程)$|"
    r"(plate|rod|point) (level|elevation|chainage|offset)$"
)
_SIMPLIFIED = str.maketrans(
    "濕實優歷時間壓變應載級讀數縮試樣編號測點計鐘圍階溫體積徑側係標樁離總較驗終環脹預單匯彙沈乾儀設備誤鑽淨飽狀態",
    "湿实优历时间压变应载级读数缩试样编号测点计钟围阶温体积径侧系标桩离总较验终环胀预单汇汇沉干仪设备误钻净饱状态",
)
LENGTHS = ("um", "mm", "cm", "m", "ft", "inch")
# The usual name of each unit, and its spellings in lower case.
_UNITS = {
    "": ("-", "1", "fraction", "mm/mm", "m/m"),
    "%": ("%", "pct", "percent"),
    "s": ("s", "sec", "secs", "second", "seconds", "秒"),
    "min": ("min", "mins", "minute", "minutes", "分", "分钟"),
    "h": ("h", "hr", "hrs", "hour", "hours", "时", "小时"),
    "d": ("d", "day", "days", "天", "日"),
    "week": ("week", "weeks"),
    "month": ("month", "months", "月"),
    "year": ("yr", "year", "years", "年"),
    "um": ("um", "μm", "micron", "微米"),
    "mm": ("mm", "毫米"),
    "cm": ("cm", "厘米"),
    "m": ("m", "metres", "meters", "米", "maod", "mod", "masl", "mnap", "mpd", "mrl"),
    "km": ("km",),
    "ft": ("ft", "feet"),
    "inch": ("in", "inch", "inches"),
    "Pa": ("pa",),
    "kPa": ("kpa", "kn/m2", "千帕"),
    "MPa": ("mpa", "n/mm2", "兆帕"),
    "psi": ("psi",),
    "bar": ("bar",),
    "g/cm3": ("g/cm3", "t/m3", "mg/m3"),
    "kg/m3": ("kg/m3",),
    "kN/m3": ("kn/m3",),
    "kN": ("kn",),
    "kg": ("kg",),
    "kgf/cm2": ("kg/cm2", "kgf/cm2"),
    "tf/m2": ("t/m2", "tf/m2"),
    "psf": ("psf", "lb/ft2"),
    "ksf": ("ksf",),
    "tsf": ("tsf", "ton/ft2", "tons/ft2"),
}
_SPELLED = {spelling: unit for unit, spellings in _UNITS.items() for spelling in spellings}

_MULTIPLE_AND_UNIT = re.compile(r"[x×]?\s*((?:\d+\.?\d*(?:e-?\d+)?)?)\s*(.*)", re.S)  # it matches any text
_DIVISION = r"0\.0*1 ?"  # of a dial
_UNIT_IN_WORDS = re.compile(
    rf"(?:(?<![\d.]){_DIVISION})?(?P<name>[a-zA-Zμ]+(?:/(?:c?m|ft)2)?|[毫微]米|[千兆]帕|(?<!\d)(?<!\d )%)"
)
_LOAD = re.compile(r"(?<![\d.,])(\d+(?:\.\d+)?|\d+,\d\d?)\s*\(?(kpa|mpa|千帕|kn/m2|kgf?/cm2|tf?/m2|[tkp]sf|psi)", re.I)
_LOAD_IN_WORDS = re.compile(rf"\(?(\bat |\bunder |@|p ?= ?)?{_LOAD.pattern}\)?下?", re.I)
# As in δs200 and e100, which are in kPa. One digit could be in another unit.
_SUBSCRIPTED = r"(?:.*[ \u4e00-\u9fff])?(?:(?i:δ ?s)|e)|.*湿陷系数"
_LOAD_AS_SUBSCRIPT = re.compile(rf"({_SUBSCRIPTED})[ _,(]*([1-9]\d{{1,3}}(?:\.5)?)\)?( ?[(/].*)?")
_FACTOR = re.compile(r"(\sx|\w\s*[×*/])\s*(10|0[.,]0*1|1e)|\s10\s*(\^|-\d)|microstr|millistr|per ?mil|‰", re.I)
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_BEFORE_UNIT = re.compile(r" in |[/_, ]+|(?=%)|(?<=[\u4e00-\u9fff])(?=[a-zA-Z])")  # the last is after Chinese
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])|[_\n-]")  # as in "VoidRatio" and "void_ratio"
_SPEED = re.compile(r"[cm]?m ?/ ?(d|day|week|month|yr|year|天|月)")
_NEVER_LENGTHS = ("date", "time", "step", "point", "stress")  # roles


def simplified(text: str) -> str:
    """With the traditional Chinese characters of headers in their simplified forms."""
    return text.translate(_SIMPLIFIED)


def known_unit(text: str | None) -> str | None:
    """The usual name of a unit as laboratories spell it, in or out of brackets."""
    if not text:
        return None
    spelling = simplified(text).strip("()[]/. ").lower()
    return _SPELLED.get(spelling.replace(" ", "").replace("^", ""))


def size_of(unit: str, target: str) -> float:
    """How many of `target` make one `unit`, which may have a factor, as in a dial's "0.01 mm"."""
    match = _MULTIPLE_AND_UNIT.fullmatch(unit.strip())
    assert match
    multiple, name = match.groups()
    usual_name = known_unit(name)
    if usual_name is not None:
        name = usual_name
    if not name and target:
        raise InputError(f"'{unit}' is not a unit of the kind {target}.")
    return quantity(f"{multiple or 1} {name}", target)


def units_in(text: str) -> list[str]:
    """Those that stand anywhere in the text, each with any factor such as a dial's in "0.01 mm"."""
    return [match[0] for match in _UNIT_IN_WORDS.finditer(text) if known_unit(match["name"])]


def is_division(text: str) -> bool:
    """Whether it is the unit of a dial, such as "0.01 mm"."""
    return bool(re.fullmatch(rf"[x×]? ?{_DIVISION}(mm|毫米)", text))


def load_in(text: str) -> float | None:
    """The kPa that a sheet's name or a column's header gives, such as "100 kPa" or "Settlement (mm) at 100 kPa"."""
    match = _LOAD.search(text)
    if not match:
        return None
    digits, unit = match.groups()
    return float(digits.replace(",", ".")) * size_of(unit, "kPa")


def split_load(header: str) -> tuple[str, float | None]:
    """A header without the load that it names, and that load in kPa: "δs200", "e (100 kPa)" or "50kPa 变形量"."""
    subscript = _LOAD_AS_SUBSCRIPT.fullmatch(simplified(header))
    if subscript:
        return subscript[1] + (subscript[3] or ""), float(subscript[2])
    return _LOAD_IN_WORDS.sub(" ", header).strip(" _,"), load_in(header)


def has_a_factor(name: str) -> bool:
    """As "Strain x 1000" has. Some mean that the values were multiplied by it, and some that they are to be."""
    return bool(_FACTOR.search(name))


def split_header(text: str) -> tuple[str, str | None]:
    """A header's name, and its unit if it has one: "Time (min)", "time_min", "时间/min" or "Time in min"."""
    text = " ".join(text.split())

    # Brackets at the end hold the unit. Others do only if we know it.
    for brackets in reversed(list(_IN_BRACKETS.finditer(text))):
        inside = brackets[1]
        if brackets.end() == len(text) or known_unit(inside) is not None:
            name = text[: brackets.start()] + text[brackets.end() :]
            return name.strip(" _/,"), inside.strip() or None

    for gap in _BEFORE_UNIT.finditer(text):
        name = text[: gap.start()]
        unit = text[gap.end() :]
        if name and known_unit(unit):
            return name, unit

    # "Minutes" is both.
    if role_of(text) == "time" and len(text) > 1 and known_unit(text):
        return text, text
    return text, None


def _words(name: str) -> str:
    """In lower case, with one space between each two."""
    spaced = _BETWEEN_WORDS.sub(" ", simplified(name))
    return " ".join(spaced.lower().split())


def is_part(name: str) -> bool:
    """Whether it only says which part of something a column holds, as "Cumulative" and "This period" do."""
    other_words = re.sub(rf"{_QUALIFIERS}|\W", "", _words(name))
    return bool(name.strip()) and not other_words


def roles_in(name: str) -> list[str]:
    """Every role that some word of a name suggests, with the likeliest first."""
    words = _words(name)
    return [role for role, pattern in _ROLES.items() if re.search(pattern, words, re.I)]


def role_of(name: str, unit: str | None = None) -> str | None:
    """What a column with this name and unit holds, if it is anything that a reader uses."""
    words = _words(name)
    roles = roles_in(name)
    best = roles[0] if roles else None
    if best == "other" or _SPEED.fullmatch(unit or ""):
        return None

    is_length = known_unit(unit) in LENGTHS
    if (is_length or kind_of(name) in ("total", "previous")) and is_part(name):  # "Cumulative (mm)"
        return "displacement" if is_length or not unit else None

    # "Plate level (m)" is no label, "Settlement to date (mm)" no date, and "Load step settlement" no load.
    if is_length or re.search(_MEASURED, words):
        return next((role for role in roles if role not in _NEVER_LENGTHS), best)

    # Nor is "Step pressure" a label.
    if best in ("step", "point") and words.endswith(("stress", "pressure")):
        return roles[1] if len(roles) > 1 else None
    return best


def role_of_header(text: str) -> str | None:
    name, unit = split_header(text)
    return role_of(name, unit)


def kind_of(name: str) -> str | None:
    """Whether the name says that its column is a "total", an "increment" or the "previous" row's total."""
    words = _words(name)
    for kind, pattern in _KINDS:
        if re.search(pattern, words):
            return kind
    return None
