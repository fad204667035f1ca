"""What the names of columns say about their roles, in several languages."""

import re

from exactrank.files.dates import folded

_LONGEST_NAME = 200  # the patterns below take quadratic time


class Names:
    """A kind of name. It is matched without case, accents, punctuation or bracketed units."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(pattern)

    def __contains__(self, name: str) -> bool:
        return self._pattern.fullmatch(compact(name)) is not None


def compact(name: str) -> str:
    """ "Sample_Date (UTC)" as "sampledate"."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", folded(name[:_LONGEST_NAME]))


_ID = "(id|identifier|no|nr|num|number|code|cd)"
_SITE = "(site|station|well|location|loc|borehole|bore|plot|messstelle)"
_SAMPLE = "(sample|sampling|monitoring|measurement|collection|obs|observation|start)?"

DATE = Names(
    r"(?!.*(update|validate|candidate)).*(date|datum|fecha|timestamp|zeitpunkt).*"
    r"|(sample|peak|lev)?dt|data(de?[a-z]+)?|(sampled|collected)(on|at)?|when|yyyymm(dd)?|yearmonth|дата|日期"
)
SECOND_DATE = Names(".*(analy|end|receiv|report|updat|modif|extract|prep|export|enter|creat).*")
YEAR = Names(
    rf"{_SAMPLE}(water|calendar|decimal|dec|hydro(logic(al)?)?)?(years?|yr)|yearnu|wy|yyyy|jahr|annee|anno|ano|jaar"
    r"|decade(start)?|год|年"
)
WATER_YEAR = Names("(water|hydro(logic(al)?)?)(years?|yr)|wy")
MONTH = Names("month(nu)?|mon|mo|monat|mois|mes|mese|maand|месяц|月")
QUARTER = Names("quarter|qtr|quartal|trimestre")
SEASON = Names("season")
DAY = Names("days?|dy|tag|jour|dia|giorno|dag|doy|dayofyear|日")
HOUR = Names("hour|hr|hh|stunde")
MINUTE = Names("minute|mn")
CLOCK = Names(rf"{_SAMPLE}(time|tm)|timeofday|uhrzeit|zeit|hora|heure")
STEP = Names(rf"{_SAMPLE}(time|t|zeit|tiempo|temps|hours?|weeks?|period|step|round|event|visit)")

NUMBERED_SITE = Names(rf"{_SAMPLE}{_SITE}({_ID}|name)?|(gauge|gage|point|series){_ID}|staid|stn")
SITE = Names(
    rf"{_SAMPLE}({_SITE}|gauge|gage|point|piezometer|river|stream|lake|city|country|region|series"
    r"|brunnen|pegel|standort|ort|pozo|poco|ponto|punto|estacion|estacao|sitio|puits|stazione)"
    rf"({_ID}|name)?|staid|stn|sysloccode"
)
VARIABLE = Names(
    r"(constituent|analyte|param(eter)?|parm|variable|characteristic|chemical|substance|compound"
    r"|determinand|determinant|pollutant|contaminant|element|indicator|stoff|kenngrosse|parametro"
    rf"|parametre|analito)s?({_ID}|name)?"
)
FRACTION = Names("(sample)?fraction|totalordissolved")
MEDIUM = Names("(sample)?(matrix|medium|media)(code|cd)?")
UNIT = Names(
    r"(report)?(result|value|measure|conc|concentration)?(units?|uom)(code|cd|ofmeasure)?"
    r"|einheit|unidade?s?|unite|unita|eenheid"
)
UNIT_OF_ANOTHER = Names(".*(units?|uom|einheit)")  # "Zinc unit", but also "Geologic unit"
LIMIT_UNIT = Names(r"(.*limit|m?dl|[ml]?rl|[mp]ql|lo[dq])(units?|uom)")
SAMPLE_TYPE = Names("(sample|activity|qc|qaqc)type(code)?|qc|qaqc")

VALUE = Names(
    r"(report|reported|measured|lab|final)?(result|value)s?(value|va|numeric)?|levva"
    r"|(mess)?wert|ergebnis|valor|resultado|valeur|resultat|valore|waarde"
)
AMOUNT = Names("conc|concentration|measurement|reading|amount|level|konzentration")
REPORTING_LIMIT = Names(
    r".*(reporting|report|quantitation|quantification)(detection)?limit|rl|[mp]ql|loq"
)
LIMIT = Names(r".*(detect(ion)?|det|reporting|quanti[a-z]+)limit|limit|m?dl|[ml]?rl|[mp]ql|lo[dq]")

_REMARK = "remarks?|rmk|qualifiers?|qual|flags?|sign|prefix|operator|modifier|vorzeichen"
_CENSORED = (
    "censored|censoring|censor|cens|cen|(non|not|un)detect(ed|s)?|lessthan|bdl"
    "|below(detection(limit)?|limit|m?dl|rl|lo[dq])"
)
REMARK = Names(rf".*({_REMARK}|{_CENSORED})({_ID})?|({_REMARK}).*|(is)?detect(ed|ion)?")
# What is left of a remark column's name without these is the name of its value column.
REMARK_AFFIX = re.compile(rf"^({_REMARK}|[rdq])|({_REMARK}|{_CENSORED}|detect(ed)?|cd|code|nd|q)$")
CENSORED = Names(rf".*({_CENSORED}|nd)(flag)?")
UNCENSORED = Names(".*(un|not|non)censored(flag)?")
RIGHT_CENSORED = Names(".*rightcens(ored|oring|or)?(flag)?")
DETECTED = Names(r".*detect(ed|ion)?(flag)?")

# Columns that describe a sample or a measurement, and are neither a series nor a label of one.
INCIDENTAL = Names(
    r".*(comments?|notes?|method|latitude|longitude)|lat|lon|long|easting|northing|id|index|row"
    rf"|unnamed\d*|(sample|lab|record|row|result|agency){_ID}|sample|lab(oratory)?|sampler|analyst"
    r"|batch|rep(licate)?|status|source|weather|sd|sdev|stdev|stddev|stderr|unc|uncertainty|ndays"
    r"|bemerkung(en)?|kommentar"
)


def names_a_time(name: str) -> bool:
    """Whether a column of this name holds times, or parts of them."""
    return any(name in kind for kind in (DATE, YEAR, MONTH, QUARTER, SEASON, DAY, CLOCK, STEP))
