"""Words that show what a text is about: TB, another disease, people who are not cases, or only some of the cases."""

import math
import re

from tbfit.tables.words import key, phrases, spaced_key

_TB = phrases(
    "tb tbc tbk ptb eptb tbp tpm tep mdr xdr tuberc* tuberk* туберкул* *结核* *結核* *ቲቢ* kifua_kikuu gruzlic* verem "
    "a15* a16* a17* a18* a19*"
)
_TUBERCULOSIS = phrases("tuberculos* tuberkul* tubercolosi туберкул* *结核*")
_NOT_TB = re.compile(r"\b((non|not|nao|excluding|except|other than|bovine) (tb|tuberc\w*)|nontuberc\w*)\b")
_DISEASE = phrases(
    "hiv aids vih sida вич *艾滋* malaria paludism* маляри* ወባ *疟疾* measles sarampo sarampion rougeole masern campak "
    "корь *麻疹* dengue dbd cholera colera kolera hepatit* гепатит* *肝炎* influenza flu gripe grippe грипп* *流感* "
    "covid* sars coronavirus leprosy lepra lepre hanseniase kusta syphilis sifilis *梅毒* gonorr* chlamydia typhoid "
    "typhus tifoide* typhoide pertussis whooping coqueluche keuchhusten meningit* meningococc* pneumoni* neumoni* "
    "diarrh* diarre* diare dysenter* tetanus tetano* polio* rubella rubeol* mumps diphther* difteri* varicel* "
    "chickenpox scarlet ebola zika chikungunya mpox rabies leishman* schistosom* brucell* salmonell* campylobact* "
    "legionell* leptospir* chagas yellow_fever cancer* neoplas* diabet* stroke cardiovascular heart_disease injur* "
    "asthma malnutrition respiratory_infections all_cause* all_disease* notifiable_disease* infectious_disease* "
    "anthrax plague trachoma buruli lassa lyme marburg yaws scabies filaria* onchocerc* trypanosom* kala_azar "
    "encephalit* listeri* shigell* giardia* rotavirus norovirus herpes febre_amarela fiebre_amarilla ntm "
    "communicable_disease* toutes_causes todas_as_causas todas_las_causas"
)
_HIV_STATUS = re.compile(
    r"\b(hiv|vih) (pos|neg|status|unk|test)\w*|\b(excluding|without|with|sans|sin|sem) (hiv|vih)\b"
)
_DISEASE_HEADER = re.compile(
    r"(icd|cid|cie|cim) ?\d*( code)?"
    r"|(name of |notifiable )?(diseases?|causes?|conditions?|illness|pathogen|agravos?|doencas?|causas?|enfermedad(es)?"
    r"|padecimiento|maladies?|pathologies?|krankheit|erkrankung|malattia|penyakit|ugonjwa|болезнь|заболевание|疾病|病种|በሽታ)"
    r"( name| label| of death| de (deces|muerte|morte))?"
)
_PRESUMPTIVE = phrases(
    "presum* presunt* suspect* suspeit* sospech* sospett* suspek terduga *verdacht* подозр* *疑似* sintomatic* "
    "with_symptoms_of with_tb_symptoms possible_tb symptomatics latent* ltbi iltb preventive preventiv* tpt "
    "ipt vaccinat*"
)
_OTHER_PEOPLE = phrases(
    "screened tested tests examined examinados examines depistes sputum contacts contatos contactos outpatient* "
    "evaluated_for investigated_for referred_for attendance* visits consultations target targets meta "
    "metas cible* objectif*"
)
_ESTIMATE = phrases(
    "estimat* estimad* estime estimee* estimes estimaci* estimasi perkiraan *schatz* stimat* stima stime оцен* "
    "расчетн* *估计* *估算* modelled modeled projected forecast* predicted expected esperad* attendus "
    "global_burden_of_disease gbd ihme"
)
_EST = re.compile(r"\best[._]|\(est\)|_est\b", re.IGNORECASE)  # and not the French for east
_RUNNING = phrases(
    "cumul* cum acumul* accumul* kumul* running_total* running_sum ytd year_to_date so_far since_1_jan* since_jan* "
    "since_the_start_of since_the_beginning_of depuis_le_1er_janvier depuis_le_debut desde_el_1_de_enero "
    "seit_jahresbeginn нарастающ* с_начала_года *累计* progressive_total*"
)
RUNNING_TOTAL = re.compile(rf"{_RUNNING.pattern}|(?:(?<=cases )|(?<=total )|(?<=deaths ))to date\b")
_SEX = phrases(
    "male males female* men women boys girls masc masculin* femin* femen* hombre* mujer* homme* femme* homens mulher* "
    "mannlich weiblich manner frauen laki perempuan мужч* женщ* 男* 女* ወንድ ሴት"
)
_AGE = phrases(
    "age ages aged child* adult* paediatric pediatric infant* elderly enfant* crianca* nino* anak dewasa kinder years"
)
_AGE_RANGE = re.compile(r"(?<!\d)\d\d? ?([-\u2013_]|to|a) ?\d\d?(?!\d)|\d ?(\+|plus)|([<>≤≥]=?|under|over) ?\d")
_AGE_BAND = re.compile(
    r"\D*(?P<low>\d\d?) ?(?:[-\u2013_]|to|a|à) ?(?P<high>\d{1,3})\D*"
    r"|(?:[<≤]=?|under) ?(?P<under>\d\d?)\D*|(?:[>≥]=?|over) ?(?P<over>\d\d?)\D*|\D*(?P<plus>\d\d?) ?(?:\+|plus)\D*"
)
_NOT_YEARS = phrases("m mo mos month* mes meses mois monat* bulan d day* dia* jour* week* semana* semaine*")
_OF_WHICH = phrases(
    "of_which of_whom of_these thereof dont davon darunter dos_quais das_quais de_los_cuales di_cui в_том_числе из_них "
    "其中*"
)
_FORM = phrases(
    "*pulmon* ptb eptb tpm tep lung* *paru *легочн* smear* bacteriolog* clinic* *positiv* *negativ* positif* negatif* "
    "new novo* nuevo* nouveau* relapse* recidiv* recaida* rechute* retreat* retrait* retrat* recurren* previously "
    "forms formes formas resist* sensitive susceptible confirm* probable urban* rural* public private foreign* native "
    "born imported white black asian hispanic"
)


def names_tb(text: str) -> bool:
    return _TB.search(_NOT_TB.sub(" ", spaced_key(text))) is not None


def is_name_of_tb(text: str) -> bool:
    """As "Tuberculosis" is, and "TB clinic" is not."""
    return key(text) in ("tb", "tbc") or (len(text.split()) <= 2 and _TUBERCULOSIS.search(key(text)) is not None)


def is_comorbidity(text: str) -> bool:
    """Tables of TB often count the patients who also have HIV or diabetes."""
    return re.fullmatch(r"hiv|aids|vih|sida|вич|diabet\w*|malnutrition", other_disease(text) or "") is not None


def other_disease(text: str) -> str | None:
    """The word for a disease other than TB. A patient's HIV status is not one."""
    found = _DISEASE.search(_HIV_STATUS.sub(" ", spaced_key(text))) or _NOT_TB.search(spaced_key(text))
    return found[0] if found else None


def is_other_disease(text: str) -> bool:
    return other_disease(text) is not None and not names_tb(text)


def heads_diseases(header: str) -> bool:
    return _DISEASE_HEADER.fullmatch(spaced_key(header)) is not None


def is_presumptive(text: str) -> bool:
    """People with presumptive TB or with latent infection, or who are given preventive treatment."""
    return _PRESUMPTIVE.search(spaced_key(text)) is not None


def names_other_people(text: str) -> bool:
    """People who are tested, contacts, or a target. A title about cases may also have these words."""
    return _OTHER_PEOPLE.search(spaced_key(text)) is not None


def is_estimate(text: str) -> bool:
    return _ESTIMATE.search(spaced_key(text)) is not None or _EST.search(text) is not None


def is_cumulative(text: str) -> bool:
    return RUNNING_TOTAL.search(re.sub(r"\b(non|not) ?cumul\w*", " ", spaced_key(text))) is not None


def is_not_cases(text: str) -> bool:
    """Whether what has this name cannot be notified cases of TB."""
    return is_other_disease(text) or is_presumptive(text) or names_other_people(text) or is_estimate(text)


def subgroup(text: str) -> str | None:
    """By what `text` picks out some of the cases: `sex`, `age` or `form`."""
    words = spaced_key(text)
    if _SEX.search(words) or key(text) in ("m", "f"):
        return "sex"
    if _AGE.search(words) or _AGE_RANGE.search(text.casefold()):
        return "age"
    return "form" if _FORM.search(words) else None


def age_band(text: str) -> tuple[float, float] | None:
    """The youngest and oldest age in years, of "5-14", "<5" or "65+". None if it is not such a band."""
    band = _AGE_BAND.fullmatch(text.strip().casefold())
    if band is None or _NOT_YEARS.search(key(re.sub(r"\d", " ", text))):
        return None
    if band["low"]:
        return int(band["low"]), int(band["high"])
    return (0, int(band["under"]) - 1) if band["under"] else (int(band["over"] or band["plus"]), math.inf)


def is_part_of_another(text: str) -> bool:
    """As "of which smear-positive" is."""
    return _OF_WHICH.match(key(text)) is not None
