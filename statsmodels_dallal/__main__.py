"""Print the analysis of the otitis media trial."""

from . import DallalStratifiedRatio
from .datasets import load_otitis_media

if __name__ == "__main__":
    model = DallalStratifiedRatio.from_formula(
        "cured ~ treatment",
        load_otitis_media(),
        reference="cefaclor",
        strata="age_group",
        groups="child",
    )
    print(model.fit().summary())
