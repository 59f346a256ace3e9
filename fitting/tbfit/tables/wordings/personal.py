"""The headers of a register, in which each row is one patient."""

from functools import lru_cache
from typing import Literal

from tbfit.tables.words import phrases, spaced_key, vocabulary

# An `identity` can only be a person's. An `identifier` may also number or name the rows of a table of counts.
PersonalField = Literal["identity", "identifier", "age", "sex", "outcome", "clinical"]

_PERSON = vocabulary("patient paciente pacient pasien client doente malade person participant пациента пациент mgonjwa")
_RECORD = vocabulary(
    "register registration registro registre registrasi enregistrement reg case caso cas fall notification notific "
    "notificacao notificacion tb record episode serial s sl sr folio dossier unique unit district of de do du d"
)
_LABEL = vocabulary("id no nr n num number numero nomor nummer nu code codigo uid identifier identifiant номер 编号")
_NAME = vocabulary("name names nome nom noms nm nama nombre nombres jina ስም")
_IDENTITY = phrases(
    "surname* first_name last_name full_name given_name family_name firstname lastname initials prenom* apellido* "
    "sobrenome vorname nachname фио фамилия 姓名 *phone* telefon* mobile address adresse endereco direccion alamat "
    "national_id nik cpf dni mrn dob date_of_birth birth_date birthdate year_of_birth nasc nascimento nacimiento "
    "naissance geburt* lahir рождения"
)
_FIELDS: dict[PersonalField, str] = {
    "outcome": "*outcome* desfecho encerramento situa_ence egreso desenlace issue devenir resultado_d*_trat* "
    "resultat_d*_trait* treatment_result* result_of_treatment hasil_akhir* hasil_pengobatan behandlungsergebnis "
    "исход* *转归* vital_status final_status",
    "age": "age idade edad alter umur usia umri eta возраст 年龄 ዕድሜ እድሜ",
    "sex": "sex sexo sexe gender genero geschlecht kelamin jinsia sesso пол 性别 ጾታ ፆታ",
    "clinical": "site forma forme localisation localizacion lokasi hiv vih smear xpert genexpert baciloscopia regimen "
    "weight peso poids height bmi patient_type type_of_patient patient_category tb_type type_of_tb classification",
}
_PATTERNS = {field: phrases(words) for field, words in _FIELDS.items()}
_DATE = phrases("date* dt data fecha *datum tanggal tgl tarehe дата *日期 ቀን on")


@lru_cache(maxsize=1 << 12)
def personal_field(header: str) -> PersonalField | None:
    text = spaced_key(header)
    words = set(text.split())
    if _IDENTITY.search(text) or (words & _PERSON and words <= _PERSON | _RECORD | _LABEL | _NAME | {"del"}):
        return "identity"
    if (words & _LABEL and words <= _LABEL | _RECORD) or (words and words <= _NAME) or header.strip() == "#":
        return "identifier"
    if heads_dates(header):
        return None
    return next((field for field, pattern in _PATTERNS.items() if pattern.search(text)), None)


def identifies(header: str) -> bool:
    """Whether the cells below this header may say who a patient is, so that no message may show them."""
    return personal_field(header) in ("identity", "identifier")


def heads_dates(header: str) -> bool:
    return _DATE.search(spaced_key(header)) is not None
