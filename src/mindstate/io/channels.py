"""Electrode names: one spelling for each, and which channels are scalp EEG."""

import re
from unicodedata import normalize as normalize_unicode

from mindstate.errors import MindstateError

_ROWS = "Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I N".split()  # noqa: SIM905
_SPELLING = {row.lower(): row for row in _ROWS}
_ELECTRODE = re.compile(rf"({'|'.join(_ROWS)})(z|10|[1-9])(h?)", re.IGNORECASE)
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_PREFIX = re.compile(r"^(eeg|raw)[\s._:-]*", re.IGNORECASE)
_SUFFIX = re.compile(r"([\s_:-]+(ref|le|avg?|ar|car|[am][12]{1,2})|[\s_]*[(\[]?[uµμmn]v[)\]]?|\.+)$", re.IGNORECASE)
_NOT_SCALP = re.compile(
    r"aux|e[ck]g|eog|emg|exg\d|resp|pulse|ppg|gsr|temp|acc|gyro|status|trig|stim|marker|event|count|batt|"
    r"qual|cq|time|index|sample|annot|photic|^(re)?ref|^[am][12](-[am][12])?$|^(hl|hr|vb|[lr]oc|[hv]eo\w?)$",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[\s_(\[]([uµμmn]?V)[)\]]?$")


def electrode(name: str) -> str | None:
    """The 10-05 name that a channel or column stands for, if any."""
    bare = _SUFFIX.sub("", re.sub(r"[\s_][(\[]?V[)\]]?$", "", _PREFIX.sub("", normalize_unicode("NFKC", name).strip())))
    match = _ELECTRODE.fullmatch(bare.strip())
    if not match:
        return None
    found = _SPELLING[match[1].lower()] + match[2].lower() + match[3].lower()
    return _OLD_NAMES.get(found, found)


def normalize(name: str) -> str:
    return electrode(name) or name.strip()


def stated_unit(name: str) -> str | None:
    """The unit in a title such as `Fz (mV)`."""
    match = _UNIT.search(name.strip())
    return re.sub("[µμ]", "u", match[1]) if match else None


def scalp_channels(file: str, names: list[str], unnamed: bool = False) -> dict[int, str]:
    """Position and name of each scalp channel.

    With `unnamed`, a file that mostly numbers its channels keeps all that are not known to be something else.
    """
    found = {i: known for i, name in enumerate(names) if (known := electrode(name))}
    others = {
        i: name.strip()
        for i, name in enumerate(names)
        if i not in found and name.strip() and not _NOT_SCALP.search(_PREFIX.sub("", name.strip()))
    }
    if unnamed and len(others) > len(found):
        found = {i: names[i].strip() for i in sorted(found | others)}  # BioSemi's C3 is no 10-20 position
    seen: dict[str, int] = {}
    for i, name in found.items():
        if seen.setdefault(name, i) != i:
            raise MindstateError(
                f"{file} has two channels for {name}: {names[seen[name]]!r} and {names[i]!r}.\nRename or remove one."
            )
    return found
