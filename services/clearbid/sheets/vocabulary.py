"""The names that people give their columns. Case, accents, spaces and punctuation do not count.

Each role lists its names in ranks. A lower rank is read only where no higher one is present, and two columns of one
rank are refused.
"""

from typing import NamedTuple

BARE_QUANTITY = "quantity, qty, volume, units, menge, anzahl, quantité, qté, cantidad, quantità, aantal, количество"


class Layout(NamedTuple):
    """The columns of one kind of table."""

    title: str
    required: tuple[str, ...]
    ranks: dict[str, tuple[str, ...]]


def _either_way(firsts: str, seconds: str) -> str:
    pairs = [(first, second) for first in firsts.split(", ") for second in seconds.split(", ")]
    return ", ".join(f"{first} {second}, {second} {first}" for first, second in pairs)


_CODE = "id, code, number, no, nr, num, ref"
_THINGS = "item, part, product, article, material, artikel, lot"
_FIRMS = "bidder, supplier, vendor, seller, distributor, tenderer, lieferant, lieferanten"
_AMOUNTS = "quantity, qty, units, volume, amount, menge, quantité, qté, cantidad, quantità"

_SHARED = {
    "item": (
        "item, items",
        f"{_either_way(_THINGS, _CODE)}, mpn, pn, p/n, artikelnummer, materialnummer, référence",
        "part, product, article, material, artikel, produkt, produit, artículo, producto, articolo, prodotto, "
        "commodity, component, good, goods, towar, товар",
        _either_way(_THINGS, "name"),
        "sku, lot, lane, service, code",
        f"description, bezeichnung, désignation, {_either_way(_THINGS, 'description')}",
    ),
    "currency": ("currency, currency code, ccy, ccy code, curr, cur, währung, devise, moneda, valuta, валюта",),
    "unit": ("unit, uom, unit of measure, einheit, mengeneinheit, unité, unidad",),
}

PRICE_LIST = Layout(
    "price list",
    ("bidder", "item", "unit_price"),
    {
        "bidder": (
            f"{_FIRMS}, suppliers, anbieter, bieter, fournisseur, proveedor, fornitore, leverancier, "
            "dostawca, поставщик",
            _either_way(_FIRMS, _CODE),
            _either_way(_FIRMS, "name"),
            "company, company name, firm, firma, carrier, contractor, provider, participant",
            "buyer",
        ),
        **_SHARED,
        "sku": (f"sku, {_either_way(_FIRMS, 'sku, part number, part no')}, listing, order code",),
        "min_quantity": (
            f"{_either_way('min, minimum, minimale, mínima, from, start, break, tier, ab', _AMOUNTS)}, min, minimum, "
            "break, price break, breakpoint, break point, threshold, lower bound, mindestmenge, staffel, staffelmenge, "
            "tier start, tier from, tier min, break from, quantity >=, qty >=, quantity ≥, qty ≥, ilość od",
            "from, start, ab, von",
            BARE_QUANTITY,
        ),
        "min_order": (
            f"moq, {_either_way('min order, minimum order', 'quantity, qty, size')}, min order, "
            "minimum order, mindestbestellmenge, mindestabnahme",
        ),
        "max_quantity": (
            f"{_either_way('max, maximum, maximale, máxima, to, up to, end, bis', _AMOUNTS)}, max, maximum, "
            "upper bound, höchstmenge, maximalmenge",
            "to, up to, end, bis",
        ),
        "stock": (
            f"stock, in stock, stock level, inventory, on hand, available, capacity, max capacity, available stock, "
            f"{_either_way('stock, in stock, available, avail, on hand', 'quantity, qty, units, volume')}, "
            f"{_either_way('max order, maximum order', 'quantity, qty')}, stock available, "
            "bestand, lagerbestand, verfügbar, kapazität, existencias, voorraad",
        ),
        "unit_price": (
            f"{_either_way('unit, net, net unit, piece, item, bid, offer, offered, quoted', 'price, cost, rate')}, "
            "price, cost, rate, discounted price, your price, final price, preis, stückpreis, einzelpreis, "
            "einheitspreis, nettopreis, prix, prix unitaire, precio, precio unitario, prezzo, prezzo unitario, preço, "
            "preço unitário, prijs, stukprijs, cena, цена",
            "list price, listenpreis",
        ),
        "fixed_price": (
            f"{_either_way('fixed, setup, one off, flat', 'price, cost, costs, fee, charge')}, fixed, setup, "
            "fixed price per order, fixed cost per order, order fee, lump sum, "
            "fixkosten, fixpreis, rüstkosten, pauschale, frais fixes, coste fijo, costo fijo",
        ),
        "price_per": ("per, price per, price unit, pricing unit, price basis, preiseinheit",),
    },
)

DEMAND = Layout(
    "demand",
    ("item", "quantity"),
    {
        **_SHARED,
        "quantity": (
            f"{BARE_QUANTITY}, demand, required, needed, need, requirement, eau, annual usage, annual demand, bedarf, "
            f"{_either_way('required, needed, wanted, demand, order, annual, total', 'quantity, qty, volume, units')}",
            "amount, count, supply",
        ),
        "max_share": (
            "max share, maximum share, share cap, share limit, max supplier share, max share per supplier, "
            "max share per bidder, max anteil, höchstanteil",
        ),
        "reserve_price": (
            "reserve price, reserve, reserve unit price, reservation price, reservepreis, prix de réserve",
        ),
    },
)

IGNORE = "ignore"
ROLES = (*{**PRICE_LIST.ranks, **DEMAND.ranks}, IGNORE)
