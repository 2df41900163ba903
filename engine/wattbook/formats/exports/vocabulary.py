"""The words of exports in the main European languages, without accents. A `*` stands for any letters."""

import re
import unicodedata
from functools import cached_property, lru_cache

from wattbook.formats.measures import spaced, split_measure

_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "đ": "d"})
# Codes that say what words would: OBIS numbers such as 1.8.0, and A+ and A-.
_CODES = (
    (r"(?<![\d.])([12])[._]8[._]([1-9])(?!\d)", r" obis\1 register tariff \2 "),
    (r"(?<![\d.])([12])[._]8[._]0(?!\d)", r" obis\1 register total "),
    (r"(?<![\d.])([12])[._](?:4|5|7|9|29)[._]0(?!\d)", r" obis\1 "),
    (r"(?<![\d.])[3-8][._](?:5|7|8|9|29)[._]\d(?!\d)", " reactive "),
    (r"(?<![a-z])(?:[ape] ?\+|\+ ?[ape](?![a-z]))", " obis1 "),
    (r"(?<![a-z])[ape]-(?![a-z\d])|(?<![a-z\d])-[ape](?![a-z-])", " obis2 "),
    (r"(?<![a-z])(?:[rq]i?c? ?[+-]|[+-][rq]i?c?)(?![a-z\d])", " reactive "),
)


@lru_cache(4096)
def folded(text: str) -> str:
    """The words and numbers of a header or label, in lower case and without accents or a unit."""
    letters = unicodedata.normalize("NFKD", split_measure(spaced(text))[0].casefold().translate(_LETTERS))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    for code, words in _CODES:
        plain = re.sub(code, words, plain)
    return " ".join(re.findall(r"obis\d|[^\W\d_]+|\d+", plain))


class Words:
    """`text in words` says whether a header or label holds one of them. `_` joins the words of a phrase."""

    def __init__(self, words: str) -> None:
        self._words = words

    def __contains__(self, text: str) -> bool:
        return self._pattern.search(folded(text)) is not None

    def is_all_of(self, text: str) -> bool:
        return self._pattern.fullmatch(folded(text)) is not None

    def removed_from(self, text: str) -> str:
        return self._pattern.sub(" ", folded(text))

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        choices = "|".join(word.replace("_", " ").replace("*", r"\w*") for word in self._words.split())
        return re.compile(rf"\b(?:{choices})\b")


START = Words(
    "start* begin* from von ab *beginn van vanaf debut du inicio desde inizio dalle dal fra fran od alku*"
    " poczat* zacatek kezd*"
)
END = Words(
    "end ends ending endtime enddate until till to bis *ende tot eind* fin fim hasta ate fine alle al au"
    " til slut* do loppu* koniec konec vege"
)
ENGLISH_TIME = Words("time* date* day hour* period* interval* start* end from to until mtu ts")
OTHER_TIME = Words(
    "*datum *zeit* tag stunde tijd* uur horodat* heure* jour fecha hora* dia data giorno ora dato tid*"
    " *aika paiva* tunti czas godzina cas von bis van tot fra til debut fin periode periodo"
)
HOUR = Words("hour* hr h he stunde uur heure hora ora godzina hodina tunti timme time")
CLOCK = Words("*zeit tijd tid klokkeslett czas cas von bis van tot from to start end")
YEAR = Words("year yr yyyy jahr jaar annee an ano anno ar aar vuosi rok ev")
MONTH = Words("month mo mm monat maand mois mes mese manad maned maaned kuukausi miesiac mesic honap")
DAY = Words("day dy dd tag dag jour dia giorno paiva dzien den nap")
MINUTE = Words("mn minut* minuut* perc")
COUNTER = Words("period* interval* quarter* viertelstunde kwartier quarto cuarto position slot q")
HALF_HOUR = Words("settlement_period half_hour* hh")
BOOKKEEPING = Words("creat* updat* modif* publi* regist*tidspunkt intraday aktualis* erstellt download*")

EXPORT = Words(
    "export* obis2 inject* inyec* injec* iniez* *einspeis* eingespeist feed_in feedin fed_in return*"
    " received terug* *rucklief* *ruecklief* *uberschuss* *ueberschuss* immess* immission* vertid* excedent*"
    " surplus sold to_grid grid_out outflow oddan* wprowadz* eksport* inmat* innmat* utmat* myynti myyty"
    " verkkoon betaplal* visszataplal* leveret_til pretok* sald solgt"
)
IMPORT = Words(
    "import* obis1 *bezug* bezogen afname* afgenomen offtake drawn withdraw* soutir* prelev* preliev*"
    " purchas* bought from_grid grid_in inflow pobran* pobor odber* uttag* uttak* osto* verkosta vetelez*"
    " grid_consum* kopt kobt kjopt"
)
TO_GRID = Words(
    "(?:in)?to_(?:the_)?grid (?:aan|naar)_(?:het_)?net ins_netz delivered_by_customer from_customer"
)
FROM_GRID = Words("from_(?:the_)?grid van_(?:het_)?net vom_netz received_by_customer to_customer")
"""These two overrule the verb: what is received from the grid is drawn."""
SELF_CONSUMPTION = Words("self_consum* selfconsum* eigenverbr* direktverbr*")
BATTERY_AND_GRID = Words("(?:grid|import)_to_batter* batter*_to_grid")
CONSUMPTION = Words(
    "consum* consom* conso *verbrauch* *verbruik* usage used use demand load lastgang *forbruk* *forbrug*"
    " kulutus* zuzyci* spotreb* fogyaszt* poraba tarbimi* levering* geleverd"
)
PRODUCTION = Words(
    "produ* genera[tcdz]* gerac* *erzeug* *ertrag* opwek* opgewekt yield solar pv tuotanto vyrob*"
    " termel* tootmi*"
)
DELIVERY = Words("deliver* *lieferung geliefert dodavk*")
"""Delivered by the supplier, or by the customer: it is the opposite of whatever else the file has."""
FILE_WORDS = Words("export exported exporte exportiert exportdatum import imported product produkt")
"""In a title or a file's name these are about the file, not about energy."""

OTHER_THINGS = Words(
    "gas* gaz *gas water* wasser eau agua acqua m_3 heat warmte warme fernwarme cost* *kosten cout* custos?"
    " price* *preis* prijs prix precio preco prezzo pris hinta cena amount_due betrag bedrag importe"
    " *temperat* lampotila volt* *spannung tension* ampere* frequen* reacti* reati* reatti* blind* biern*"
    " induct* indut* indukt* capacit* kapazit* apparent* schein* cos factor max* min minim* co_2 carbon"
    " batter* soc self_consum* selfconsum* autocons* eigenverbr* eigendeck* restnetz* gemeinschaft*"
    " forecast*"
)
FLAG = Words(
    "*status* statut* estado stato qualit* calidad kvalit* laatu flag valid* metodo method* nature estimad*"
    " omschrijving comment* *bemerkung* note notes"
)
IDENTITY = Words(
    "id geoid ean* mprn mpan cups prm pdl pod cpe nmi serial* identif* *nummer number no nr tunnus contador"
    " meter zahlpunkt zaehlpunkt zahler compteur lclid account malepunkt* zip* postcode year month week*"
)
KIND = Words(
    "*type typ tipo register registre *art richtung direction sens* richting channel kanal obis* entity*"
    " sensor tarif* fascia rodzaj area zone* region country sequence bzn"
)
VALUE = Words(
    "value* *wert* waarde valeur* valor* varde verdi vaerdi volum* *menge* mangd maengde mengde maara"
    " quantit* cantidad energ* electric* strom* stroom power *leistung vermogen puissance poten* state sum"
    " reading* *stand index wartosc hodnota amount"
)
REGISTER = Words("register index *stand* cumul* kumul* acumul* lifetime odometer counter lettura stan")
TODAY = Words("today heute vandaag aujourd hoy hoje oggi idag i_dag")
MULTIPLIER = Words("multipl* *wandlerfaktor wandlerkonstante ct_ratio meter_constant mnozna vermenigvuldig*")
TARIFF = Words(
    r"tarif* *tarif *tarief t_\d f_\d p_\d \d ht nt hp hc hphc peak offpeak shoulder day night dag nacht tag"
    " dal normaal normal low high laag hoog jour nuit pleines creuses punta llano valle ponta cheia* vazio"
    " rate strefa vt"
)
PHASE = Words(r"l_[123] [abc]$ phase* fase* [123]_phase")
TOTAL = Words("total* totaal gesamt* summe sum somme suma razem yhteensa i_alt")
NO_USE = Words(
    "geen_verbruik no_consumption no_usage no_use kein_verbrauch pas_de_consommation aucune_consommation"
    " sin_consumo nessun_consumo"
)
NO_DATA = Words(
    "missing no_data geen_gegevens geen_data fehl* manquant* pas_de_donnees sin_datos mancante mangler"
    " saknas puuttu* brak invalid ungultig"
)
ESTIMATED = Words("estim* geschat geschatzt* ersatzwert* stimat* arvioitu anslaet beregnet")

PRICE = Words(
    "price* *preis* *prijs* prix precio* preco* prezz* *pris *priser *hinta cena ceny rate tarif* spot* lmp"
    " lbmp rrp pun value_inc value_exc"
)
COST = Words("cost* *kosten cout* betrag bedrag importe")
NOT_PRICE = Words("volum* *menge* quantit* consum* *verbrauch* standing_charge")
EXPORT_PRICE = Words("export* outgoing feed_in *einspeis* terug* inject* excedent*")
SECOND_CHOICE = Words(
    r"intraday exc*_vat ex_vat excl* exkl* sequence_[2-9] loss losses congestion ^(?:vat|btw|mwst)$"
)
"""Prices that are meant only where the file has no other."""
LENGTH = Words(r"\d+_min* (?:15|30|60)_m 60 15 per_day")
"""How long an interval is, which is neither a minimum nor a tariff."""


def is_only_time(header: str) -> bool:
    """`Hour` is, and `Usage per hour` is not."""
    lists = (ENGLISH_TIME, OTHER_TIME, HOUR, COUNTER, START, END)
    others = (VALUE, CONSUMPTION, IMPORT, EXPORT, PRICE)
    plain = folded(header).count(" ") < 3 and not re.search(r"(?i)wh|kw|mw|minut|length", header)
    return plain and any(header in some for some in lists) and not any(header in some for some in others)
