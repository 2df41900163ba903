"""What no header reveals about some known files. Everything else is read from the file itself."""

from collections.abc import Sequence
from typing import NamedTuple

from wattbook.formats.exports.vocabulary import Words


class Supplier(NamedTuple):
    name: str = ""
    signs: str = ""
    """The header holds each of these words."""
    unit: str | None = None
    drawn: str = ""
    """Words that mean energy drawn in this file. `*` is any column that names no direction."""
    fed_in: str = ""
    second_choice: str = ""
    """Words of columns that count only where the file has no others."""
    timezone: str | None = None
    marks_end: bool = False
    day_first: bool = False
    registers: bool = False
    changes_only: bool = False
    """A row is written only when the value changes."""


SUPPLIERS = (
    Supplier("Enedis", "horodate valeur", marks_end=True, day_first=True),
    Supplier("Enedis", "horodate eas_t", second_choice=r"[fd]_\d+", day_first=True, registers=True),
    Supplier("E-REDES", "data hora (?:registad*|medid*|ativa)", second_choice="medid*", marks_end=True),
    Supplier("e-distribuzione", "giorno 00_00_00_15", unit="kWh", drawn="*"),
    Supplier("Datadis", "cups hora", unit="kWh", drawn="ae consum*", fed_in="as", marks_end=True),
    Supplier("Netz NÖ", "messzeitpunkt", marks_end=True),
    Supplier("DSMR-reader", "electricity_1_returned", unit="kWh"),
    Supplier("Fingrid Datahub", "alkuaika maara", unit="kWh", drawn="*"),
    Supplier("Eloverblik", "malepunkt* maengde", unit="kWh", drawn="*"),
    Supplier("Low Carbon London", "lclid", drawn="*"),
    Supplier("ESB Networks", "mprn", day_first=True),
    Supplier("Fluvius", "ean register volume", day_first=True),
    Supplier("Home Assistant", "entity_id last_changed", changes_only=True),
    Supplier("Home Assistant", "entity_id type unit", second_choice="calculated"),
    Supplier("ENTSO-E", "mtu", unit="/MWh", day_first=True),
    Supplier("Nord Pool", "delivery_start", unit="/MWh", day_first=True),
    Supplier("Energinet", "price_area (?:hour|time)_dk", unit="/MWh"),
    Supplier(
        "SMARD",
        "(?:originalaufl*|berechnete_aufl*|(?:original|calculated)_resolutions)",
        timezone="Europe/Berlin",
    ),
    Supplier("OMIE", "omie", unit="/MWh", timezone="Europe/Madrid"),
    Supplier("AEMO", "settlementdate rrp", unit="/MWh", timezone="Australia/Brisbane", marks_end=True),
    Supplier("GME", "ora pun", unit="/MWh", timezone="Europe/Rome"),
    Supplier("Octopus Energy", "agile", unit="p/kWh", day_first=True),
    Supplier("Octopus Energy", "value_inc_vat", unit="p/kWh"),
)

HEADERS = {"MARGINALPDBC": ["year", "month", "day", "period", "OMIE price Portugal", "OMIE price Spain"]}
"""Of files that have none, by the title in their first line."""


def find_supplier(header: Sequence[str]) -> Supplier:
    for supplier in SUPPLIERS:
        signs = map(Words, supplier.signs.split())
        if all(any(cell in sign for cell in header) for sign in signs):
            return supplier
    return Supplier()
