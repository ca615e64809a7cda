"""Cut a header into words, and say what each may stand for.

The languages are English, Spanish, Portuguese, French, German and Chinese. Words are spelled as
`compact` leaves them: in lower case, without accents.
"""

import re
from collections import defaultdict
from functools import lru_cache

from reconfig.formats.tables.vocabulary import units
from reconfig.formats.tables.vocabulary.units import compact

_SPELLINGS = {
    "filler": """the of at on in is for and value values data per del de da do dos la el le les du
        des d l en em der die am grid 的 值 所带 参数""",
    "bus": """bus busbar node nod nd vertex nodo nudo barra barramento noeud nœud barre knoten
        sammelschiene 节点 结点 母线 節點""",
    "buses": "buses busses nodes nodos nudos barras noeuds nœuds",
    "branch": """branch branches br line lines section segment edge arc link cable conductor series
        linea lineas rama ramas tramo linha linhas ramo ramos trecho ligne lignes branche troncon
        leitung leitungs leitungen zweig kabel 支路 线路 線路""",
    "id": """no nr num number id index idx code n serial sequence sr sl numero nro codigo indice
        nummer 编号 序号 号 編號""",
    "name": "name label nombre nome nom bezeichnung 名称 名",
    "from": """from frm fr f sending send sender start starting begin beginning source sour src
        origin orig upstream parent initial first desde origen inicio inicial envio emisor
        salida fuente origem fonte amont depart origine debut von anfang anfangs quelle 首 首端 始端
        起始 起点 起 送端 始 开始 从""",
    "to": """to t receiving receive receiver recieving reciving recv rcv rec end ending target
        tar tgt destination dest dst sink downstream child final last second hasta hacia destino
        fin recibo recepcion receptor llegada para fim aval arrivee vers extremite nach bis zu
        ende ziel 末 末端 终止 终点 终 受端 尾 结束 到""",
    "side": "end side terminal extremo lado 端",
    "first": "1 a i s",
    "second": "2 b j r d e",
    "positive": "1 pos positive seq sequence ij",
    "r": """r res resis resist resistance resistencia widerstand wirkwiderstand widerstandsbelag
        resistanz 电阻 電阻""",
    "x": """x react reac reactance reactancia reatancia reaktanz blindwiderstand reaktanzbelag
        电抗 電抗""",
    "impedance": "impedance impedancia impedanz 阻抗",
    "charging": """b c susceptance capacitance charging susceptancia capacitancia suszeptanz
        kapazitat 电纳 电容""",
    "length": """len length lenght distance dist longitud largo distancia comprimento extensao
        longueur lange laenge 长度 長度 距离""",
    "rating": """rating rate limit lim capacity ampacity thermal imax smax capacidad ampacidad
        limite capacidade ampacidade capacite admissible belastbarkeit 容量 载流量 限值""",
    "current": "i current corriente corrente courant intensite strom 电流",
    "max": "max maximum maxima maximo maximal maximale maximaler upper 最大 上限",
    "min": "min minimum minima minimo minimal minimale lower 最小 下限",
    "nominal": """nominal nom rated base peak total nominale nenn pico 额定 基准""",
    "p": """p pd pl active real act activa ativa actif wirkleistung wirklast 有功""",
    "q": """q qd ql reactive react reac reactiva reativa reactif blindleistung blindlast 无功
        無功""",
    "s": "s sd apparent aparente apparente scheinleistung 视在",
    "power": "power pow pot potencia puissance leistung 功率",
    "load": """load loads demand dem d l consumption consumer carga cargas demanda consumo charge
        charges consommation last lasten verbrauch 负荷 负载 負荷""",
    "generation": """g gen generation generator generated dg pv generacion geracao production
        erzeugung einspeisung 发电 出力""",
    "capacitor": "capacitor capacitors condensador condensateur kondensator 电容器 补偿",
    "factor": "factor fator facteur faktor 因数",
    "pf": "pf fp cosphi cosfi",
    "voltage": "v u vn un voltage volt tension voltaje tensao spannung 电压 電壓",
    "magnitude": "mag magnitude magnitud modulo betrag 幅值",
    "level": "level ll nivel niveau 等级",
    "status": """status state position estado situacao situacion etat statut zustand stellung
        schaltzustand 状态 狀態""",
    "normal": """normal normally initial initially default init original flag normalmente inicial
        normalement 初始 常""",
    "open": """open opened tie ties abierto abierta enlace aberto aberta interligacao ouvert ouverte
        offen geoffnet trennstelle 联络 联络线 断开 常开""",
    "closed": "closed cerrado cerrada fechado fechada ferme fermee geschlossen 闭合 常闭",
    "service": "service enabled available servicio servico betrieb 投运",
    "switch": """switch switches sw breaker interruptor seccionador chave interrupteur schalter
        开关""",
    "has": "has with tiene tem hat avec",
    "switchable": "switchable operable maniobrable manobravel manoeuvrable schaltbar",
    "type": "type kind tipo typ art 类型",
    "slack": "slack swing substation subestacion subestacao 平衡",
    "failure": "failure failures fault outage lambda falla fallas falha falhas defaillance 故障",
    "frequency": "rate frequency tasa taxa taux ausfallrate 率",
    "repair": "repair mttr reparacion reparo reparation reparatur 修复",
    "switching": "switching maniobra manobra chaveamento manoeuvre umschalt 切换",
    "time": "time duration mean tiempo tempo temps duree zeit dauer 时间",
    "customers": """customers customer consumers clients users clientes usuarios consumidores
        kunden 用户 用户数""",
    "count": "count anzahl 数 数量",
    "priority": "priority prioridad prioridade priorite prioritat 优先级",
}
_MEANINGS: dict[str, set[str]] = defaultdict(set)
for _meaning, _words in _SPELLINGS.items():
    for _word in _words.split():
        _MEANINGS[_word].add(_meaning)

_BOUNDARY = re.compile(
    r"[^\w/%#]+|_|(?=[/%#])|(?<=[/%#])|(?<=\d)(?=\D)|(?<=\D)(?=\d)|(?<=[a-z]{2})(?=[A-Z])"
)


def meanings(word: str) -> set[str]:
    return _MEANINGS.get(word, set())


def split(title: str) -> list[str]:
    """Cut at punctuation and capitals, and then between the words that run together.

    >>> split("srcNode_ID"), split("Anfangsknoten"), split("支路电阻/Ω")
    (['src', 'node', 'id'], ['anfangs', 'knoten'], ['支路', '电阻', 'per', 'ohm'])
    """
    runs = filter(None, map(compact, _BOUNDARY.split(title)))
    words = [word for run in runs for word in _pieces(run) or (run,)]
    # "De" and "A" are ends in "De barra" and "Barra de", but not in "Número de barra".
    if len(words) <= 2 and all(w in ("de", "no") or "bus" in meanings(w) for w in words):
        return ["from" if word == "de" else word for word in words]
    return ["to"] if words == ["a"] else words


@lru_cache(maxsize=4096)
def _pieces(run: str, letters: int = 1) -> tuple[str, ...] | None:
    """Return the fewest known words that spell `run`. Single letters would spell anything."""
    if _is_word(run):
        return (run,) if letters or not _is_letter(run) else None
    ways = [
        (head, *tail)
        for cut in range(len(run) - 1, 0, -1)
        if (head := run[:cut]) in _MEANINGS
        and (left := letters - _is_letter(head)) >= 0
        and (tail := _pieces(run[cut:], left))
    ]
    return min(ways, key=len, default=None)


def _is_word(text: str) -> bool:
    return text in _MEANINGS or bool(units.meanings(text))


def _is_letter(text: str) -> bool:
    return len(text) == 1 and text.isascii()
