"""The works that a methods paragraph can cite."""

from collections.abc import Mapping
from typing import Any

_REFERENCES = {
    "Buller et al. 2021": "Buller ID, Brown DW, Myers TA, Jones RR, Machiela MJ (2021). Int J Health Geogr 20:13.",
    "Besag and Newell 1991": "Besag J, Newell J (1991). J R Stat Soc A 154:143.",
    "Clayton and Kaldor 1987": "Clayton D, Kaldor J (1987). Biometrics 43:671.",
    "Gómez-Rubio et al. 2019": "Gómez-Rubio V, Moraga P, Molitor J, Rowlingson B (2019). J Stat Softw 90(14).",
    "Kulldorff 1997": "Kulldorff M (1997). Commun Stat Theory Methods 26:1481.",
    "Kulldorff 2001": "Kulldorff M (2001). J R Stat Soc A 164:61.",
    "Kulldorff et al. 2005": "Kulldorff M, Heffernan R, Hartman J, Assunção R, Mostashari F (2005). PLoS Med 2:e59.",
    "Kulldorff et al. 2006": "Kulldorff M, Huang L, Pickle L, Duczmal L (2006). Stat Med 25:3929.",
    "Oliveira et al. 2018": "Oliveira FLP, Cançado ALF, de Souza G, et al. (2018). Int J Health Geogr 17:5.",
    "Stone 1988": "Stone RA (1988). Stat Med 7:649.",
    "Tango 1995": "Tango T (1995). Stat Med 14:2323.",
    "Tango and Takahashi 2005": "Tango T, Takahashi K (2005). Int J Health Geogr 4:11.",
    "Wakefield and Kim 2013": "Wakefield J, Kim A (2013). Biostatistics 14:752.",
    "Davies and Hazelton 2010": "Davies TM, Hazelton ML (2010). Stat Med 29:2423.",
    "Hazelton and Davies 2009": "Hazelton ML, Davies TM (2009). Biom J 51:98.",
    "Kelsall and Diggle 1995": "Kelsall JE, Diggle PJ (1995). Bernoulli 1:3.",
    "Terrell 1990": "Terrell GR (1990). J Am Stat Assoc 85:470.",
}


def with_references(text: str, settings: Mapping[str, Any], version: str) -> str:
    """`text`, with the version, the seed and the works that it cites."""
    cited = " ".join(reference for citation, reference in _REFERENCES.items() if citation in text)
    return f"{text} We used spatialdash {version} with the seed {settings['seed']}.\n\nReferences: {cited}"
