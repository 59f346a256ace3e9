"""The outcome of a patient's treatment, as a register words it."""

from tbfit.tables.table import DIED, RECOVERED, RESISTANT
from tbfit.tables.values.numbers import is_missing
from tbfit.tables.words import key, phrases, vocabulary

OTHER, NOT_YET, UNRECOGNISED = "other", "not yet", "unrecognised"

# The first that matches is the outcome: "not cured" is not a recovery.
_WORDINGS = {
    NOT_YET: phrases(
        "on_treatment in_treatment under_treatment still* ongoing pending active em_tratamento en_tratamiento en_cours "
        "sous_traitement dalam_pengobatan"
    ),
    DIED: phrases(
        "died dead death deceased obito* morte muert* fallec* falec* defunc* deces deced* mort meninggal verstorben "
        "tod умер* смерт* *死亡* ሞት የሞተ* amefariki"
    ),
    RESISTANT: phrases("mdr rr dr xdr drtb second_line resist* multirresist* multiresist*"),
    OTHER: phrases(
        "not non no nao tidak unsuccess* incomplet* fail* falen* falha fracaso echec gagal lost ltfu loss default* "
        "abandon* perd* putus interrupt* transf* traslad* moved pindah mudanca stopped unevaluated other outro* autre* "
        "alive"
    ),
    RECOVERED: phrases(
        "cure cured cura curad* curacion gueri* complet* conclu* termin* success* succes exito* sucesso recover* "
        "sembuh lengkap geheilt излеч* вылеч* заверш* *治愈* *完成* የዳነ* amepona"
    ),
}
# What a row may say that sets it apart from a notified case, and the share of such rows that is usual among cases.
NOT_NOTIFIED = (
    ("that the patient was transferred in", phrases("transfer*_in transferin transfert_entrant pindahan"), 0.0),
    ("that the person does not have TB", phrases("not_tb non_tb no_tb tb_ruled_out descartad* bukan_tb*"), 0.0),
    ("that a test did not find TB", phrases("mtb_not_detected mtb_neg* mtb_no_detectado mtb_non_detecte"), 0.5),
)
_YES = vocabulary("1 y yes true oui sim si ya ja да x")
_NO = vocabulary("0 n no false non nao tidak nein нет")


def outcome_of(text: str) -> str:
    """A measure, or OTHER for a patient who was lost, transferred or not cured."""
    if is_missing(text):
        return NOT_YET if key(text) not in ("unknown", "not reported") else OTHER
    return next((outcome for outcome, words in _WORDINGS.items() if words.search(key(text))), UNRECOGNISED)


def is_yes(text: str) -> bool:
    return key(text) in _YES


def is_yes_or_no(text: str) -> bool:
    return key(text) in _YES or key(text) in _NO or is_missing(text)
