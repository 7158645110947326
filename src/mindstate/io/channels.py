"""Give each electrode one spelling, and tell scalp EEG from other channels."""

import re
from unicodedata import normalize as normalize_unicode

from mindstate.errors import MindstateError

# A 10-05 name is a row, then z or a number, then h for a position halfway between two others.
_ROWS = "Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I N".split()  # noqa: SIM905
_ROW_SPELLING = {row.lower(): row for row in _ROWS}
_ELECTRODE = re.compile(rf"({'|'.join(_ROWS)})(z|10|[1-9])(h?)", re.IGNORECASE)
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}

# What files put around the name: "EEG Fp1", "RAW_TP9", "Fp1 (V)", "Fp1-REF", "Fp1 [uV]", "Fp1.".
_PREFIX = re.compile(r"^(eeg|raw)[\s._:-]*", re.IGNORECASE)
_VOLT_SUFFIX = re.compile(r"[\s_][(\[]?V[)\]]?$")
_SUFFIX = re.compile(r"([\s_:-]+(ref|le|avg?|ar|car|[am][12]{1,2})|[\s_]*[(\[]?[uµμmn]v[)\]]?|\.+)$", re.IGNORECASE)
_UNIT = re.compile(r"[\s_(\[]([uµμmn]?V)[)\]]?$")

# Other sensors, the device's bookkeeping, references, and electrodes beside the eyes.
_NOT_SCALP = re.compile(
    r"aux|e[ck]g|eog|emg|exg\d|resp|pulse|ppg|gsr|temp|acc|gyro|status|trig|stim|marker|event|count|batt|"
    r"qual|cq|time|index|sample|annot|photic|^(re)?ref|^[am][12](-[am][12])?$|^(hl|hr|vb|[lr]oc|[hv]eo\w?)$",
    re.IGNORECASE,
)


def electrode(name: str) -> str | None:
    """Find the electrode that a channel or column stands for.

    Parameters
    ----------
    name : str
        The name in the file, such as `EEG FP1-REF` or `RAW_TP9`.

    Returns
    -------
    str or None
        The 10-05 name, or None if there is none. The old names T3, T4, T5 and T6 become T7, T8, P7 and P8.
    """
    bare_name = normalize_unicode("NFKC", name).strip()
    for decoration in (_PREFIX, _VOLT_SUFFIX, _SUFFIX):
        bare_name = decoration.sub("", bare_name)
    match = _ELECTRODE.fullmatch(bare_name.strip())
    if not match:
        return None
    row, number, halfway = match.groups()
    standard_name = _ROW_SPELLING[row.lower()] + number.lower() + halfway.lower()
    return _OLD_NAMES.get(standard_name, standard_name)


def normalize(name: str) -> str:
    """Spell a channel's name in the way in which names are compared.

    Parameters
    ----------
    name : str
        The name, as a file or a user gives it.

    Returns
    -------
    str
        The 10-05 name if there is one, and otherwise `name` without the spaces around it.
    """
    return electrode(name) or name.strip()


def stated_unit(name: str) -> str | None:
    """Find the unit at the end of a column's title.

    Parameters
    ----------
    name : str
        The title, such as `Fz (mV)`.

    Returns
    -------
    {"V", "mV", "uV", "nV"} or None
        The unit, or None if the title has none.
    """
    match = _UNIT.search(name.strip())
    if not match:
        return None
    return re.sub("[µμ]", "u", match[1])  # the micro sign and the Greek mu


def scalp_channels(file: str, names: list[str], unnamed: bool = False) -> dict[int, str]:
    """Pick the channels that hold scalp EEG.

    Parameters
    ----------
    file : str
        The file's name, for messages.
    names : list of str
        The names of all its channels or columns. An empty name is never picked.
    unnamed : bool, default False
        Whether to accept a file that mostly numbers its channels. Of such a file, all channels that are not
        known to be something else are picked, under the file's own names.

    Returns
    -------
    dict of int to str
        The position in `names` and the name of each scalp channel, in the file's order.

    Raises
    ------
    MindstateError
        If two channels stand for the same electrode.
    """
    scalp = {}
    unknown_positions = []
    for position, name in enumerate(names):
        standard_name = electrode(name)
        if standard_name:
            scalp[position] = standard_name
        elif _may_be_scalp(name):
            unknown_positions.append(position)

    if unnamed and len(unknown_positions) > len(scalp):
        # Here a name that looks standard does so by chance: BioSemi's C3 is no 10-20 position.
        positions = sorted([*scalp, *unknown_positions])
        scalp = {position: names[position].strip() for position in positions}
    _check_distinct(file, names, scalp)
    return scalp


def _may_be_scalp(name: str) -> bool:
    name = name.strip()
    if not name:
        return False
    return not _NOT_SCALP.search(_PREFIX.sub("", name))


def _check_distinct(file: str, names: list[str], scalp: dict[int, str]) -> None:
    name_in_file: dict[str, str] = {}
    for position, ch_name in scalp.items():
        if ch_name in name_in_file:
            raise MindstateError(
                f"{file} has two channels for {ch_name}: {name_in_file[ch_name]!r} and {names[position]!r}.\n"
                "Rename or remove one."
            )
        name_in_file[ch_name] = names[position]
