"""The names of the months, in the Gregorian and the Ethiopian calendar."""

from functools import cache
from typing import Literal

from tbfit.tables.words import key

# Afaan Oromo uses the same twelve names in both calendars.
Naming = Literal["gregorian", "ethiopian", "either"]

_LANGUAGES = ("en", "fr", "es", "pt", "de", "it", "id", "sw", "ru", "am")
_ETHIOPIAN = (
    "meskerem maskaram mesk መስከረም",
    "tikimt tikemt tikmt tekemt tiqimt tikimit teqemt ጥቅምት ጥቅምቲ",
    "hidar hedar ህዳር ኅዳር ሕዳር",
    "tahsas tahesas tahisas tahissas ታህሳስ ታኅሣሥ ታኅሳስ ታሕሳስ ታህሣሥ",
    "tir tirr ter ጥር ጥሪ",
    "yekatit yakatit የካቲት ለካቲት",
    "megabit magabit መጋቢት",
    "miazia miyazia miyazya miyaziya miaziya miazya ሚያዝያ ሚያዚያ",
    "ginbot genbot ግንቦት ጉንበት",
    "sene senie sane ሰኔ ሠኔ ሰነ",
    "hamle hamlie ሐምሌ ሀምሌ ሃምሌ ሓምለ",
    "nehase nehasie nehasse nahase ነሐሴ ነሀሴ ነሃሴ ነሓሰ",
    "pagume pagumen pagumie pagumee puagme qaammee ጳጉሜ ጳጉሜን ጷጉሜ",
)
_OROMO = (
    "amajjii",
    "guraandhala gurraandhala",
    "bitootessa bitooteessa",
    "eebila ebla elba",
    "caamsaa caamsa",
    "waxabajjii",
    "adoolessa adooleessa",
    "hagayya",
    "fulbaana",
    "onkoloolessa onkololeessa",
    "sadaasa",
    "mudde muddee",
)


@cache
def month_names() -> dict[str, tuple[int, Naming]]:
    """Each name's number and calendar. A name of either calendar has its Gregorian number."""
    from babel.dates import get_month_names

    names: dict[str, tuple[int, Naming]] = {"sept": (9, "gregorian"), "setiembre": (9, "gregorian")}
    for language in _LANGUAGES:
        for number, name in (
            *get_month_names("wide", "stand-alone", language).items(),
            *get_month_names("wide", "format", language).items(),
            *get_month_names("abbreviated", "format", language).items(),
        ):
            names.setdefault(key(name), (number, "gregorian"))
    names |= {"fev": (2, "gregorian"), "aou": (8, "gregorian"), "juill": (7, "gregorian")}
    names |= {key(name): (n, "ethiopian") for n, forms in enumerate(_ETHIOPIAN, 1) for name in forms.split()}
    names |= {name: (n, "either") for n, forms in enumerate(_OROMO, 1) for name in forms.split()}
    return names
