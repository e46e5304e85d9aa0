"""What a column's name means, in English or Portuguese. Within a meaning, an earlier name wins."""

import re
import unicodedata

_NAMES = {
    "date": "datanegocio traddt tradedate datetime datahora date data dates datapregao dtpregao datadopregao "
    "refdate observationdate dtyyyymmdd timestamp timestamputc datetimeutc gmttime localtime windowstart "
    "day dia pregao",
    "time": "horafechamento ntrytm time hora horario tradetime",
    "symbol": "symbol ticker codigoinstrumento tckrsymb codneg codigo ativo papel simbolo stock asset code "
    "instrument security sym tic ric acao name nome",
    "open": "open openprice opening openingprice pxopen abertura precoabertura precodeabertura preabe",
    "high": "high highprice pxhigh maxima maximo precomaximo max premax",
    "low": "low lowprice pxlow minima minimo precominimo min premin",
    "unadjusted": "unadjustedclose unadjclose closeunadj rawclose preult",
    "close": "close closelast closeprice closingprice priceclose closing fechamento precofechamento "
    "precodefechamento fech pxlast last lastprice ultimo ultimopreco preconegocio grsstradamt "
    "tradeprice price "
    "preco cotacao",
    "adjusted": "adjclose adjustedclose closeadj closeadjusted adjustedprice priceadjusted adjprice adjusted "
    "fechamentoajustado fechajustado precoajustado",
    "volume": "quantidadenegociada tradqty quantidade quatot qtd quantity size shares realvolume volume vol",
    "dividend": "dividendamount divcash exdividend",
    "split": "splitcoefficient splitfactor splitratio",
    "id": "codigoidentificadornegocio tradid tradeid",
    "update": "acaoatualizacao updactn",
    "session": "tiposessaopregao tradgssnid",
    "other": "dividends stocksplits capitalgains bid ask vwap change var variacao tickvol spread adjopen "
    "adjhigh "
    "adjlow adjvolume medio",
}
_MEANINGS = {
    name: (meaning, rank) for meaning, names in _NAMES.items() for rank, name in enumerate(names.split())
}
_PRICE_FIELDS = (
    "open",
    "high",
    "low",
    "close",
    "adjusted",
    "unadjusted",
    "volume",
    "dividend",
    "split",
    "other",
)
_UNITS = re.compile(r"^\d\. |\s*\((?:R\$|US\$|\$|USD|BRL|%|UTC|GMT)\)$", re.IGNORECASE)


def plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


def meaning_of(name: str) -> tuple[str, int] | None:
    """The meaning, and the name's rank within it."""
    return None if name.startswith("^") else _MEANINGS.get(plain(_UNITS.sub("", name)))


def field_and_symbol(name: str) -> tuple[str, str] | None:
    """For a name with both, such as AAPL.Close, ('Close', 'AAPL'), or Economatica's of several lines."""
    lines = [line.strip() for line in re.split(r"(?:_x000D_|[\r\n|])+", name) if line.strip()]
    if len(lines) == 1 and re.search(r"(?i)p/ prov|moeda orig", name):
        lines = [name.split()[0], name, name.split()[-1]]
    if len(lines) > 2:
        found, basis = meaning_of(lines[0]), plain("".join(lines[1:-1]))
        if found and found[0] == "close" and "aj" in basis:
            return "unadjusted" if "nao" in basis else "adjusted", lines[-1]
        return found[0] if found and found[0] != "volume" else "other", lines[-1]
    name = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1 \2", name)
    marks = list(re.finditer(r"[ ._:\n-]+", name))
    # The longest field first, so that "AAPL Adj Close" is not the close of "AAPL Adj".
    splits = [(name[m.end() :], name[: m.start()]) for m in marks]
    splits += [(name[: m.start()], name[m.end() :]) for m in reversed(marks)]
    for field, symbol in splits:
        found = meaning_of(field)
        if found and found[0] in _PRICE_FIELDS and symbol.isupper() and symbol not in ("SA", "US"):
            return found[0], symbol
    return None
