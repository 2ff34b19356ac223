"""The life cycles of the templates. docs/life-histories.md derives each."""

from dataclasses import replace
from math import comb

from popgrowth.common.notes import Note, Weight
from popgrowth.demography.matrix import builders
from popgrowth.demography.matrix.life_cycle import LifeCycle
from popgrowth.errors import ModelError


def annual_plant() -> LifeCycle:
    dormant = "seed_survival * (1 - germination)"
    flowers = "seed_survival * germination * establishment * to_flowering"
    return builders.two_matrices(
        [[dormant, 0], [flowers, 0]],
        [[0, f"seeds * {dormant}"], [0, f"seeds * {flowers}"]],
        ["seed bank", "flowering"],
    )[0]


def biennial_plant() -> LifeCycle:
    dormant, rosette = "seed_survival * (1 - establishment)", "seed_survival * establishment"
    survival: list[list[str | float]] = [
        [dormant, 0, 0, 0],
        [rosette, "rosette_survival * (1 - flowering)", 0, 0],
        [0, "rosette_survival * flowering * (1 - large_share)", "flowers_again", 0],
        [0, "rosette_survival * flowering * large_share", 0, "flowers_again"],
    ]
    born: list[list[str | float]] = [
        [0, 0, f"seeds_small * {fate}", f"seeds_large * {fate}"] for fate in (dormant, rosette)
    ]
    stages = ["seed bank", "rosette", "small flowering", "large flowering"]
    return builders.two_matrices(survival, [*born, [0] * 4, [0] * 4], stages)[0]


def thistle() -> LifeCycle:
    survival: list[list[str | float]] = [
        ["rosette_survival * (1 - flowering)", 0, 0],
        ["rosette_survival * flowering * (1 - large_share)", "flowers_again", 0],
        ["rosette_survival * flowering * large_share", 0, "flowers_again"],
    ]
    rosette = "seed_survival * establishment"
    born: list[list[str | float]] = [[0, f"seeds_small * {rosette}", f"seeds_large * {rosette}"], [0] * 3, [0] * 3]
    return builders.two_matrices(survival, born, ["rosette", "small flowering", "large flowering"])[0]


def perennial_plant() -> LifeCycle:
    return _perennial("seed_survival")


def spring_perennial() -> LifeCycle:
    return _perennial("sqrt(seed_survival)")  # a seed that germinates has waited half a year


def _perennial(until_germination: str) -> LifeCycle:
    dormant, recruit = "seed_survival * (1 - germination)", f"{until_germination} * germination * recruitment"
    return builders.two_matrices(
        [[dormant, 0, 0], [recruit, "survival * (1 - maturing)", 0], [0, "survival * maturing", "survival"]],
        [[0, 0, f"flowering * seeds * {dormant}"], [0, 0, f"flowering * seeds * {recruit}"], [0, 0, 0]],
        ["seed bank", "juvenile", "adult"],
    )[0]


def amphibian(mature_at: int = 3, last_age: int = 6) -> LifeCycle:
    daughters = "female_share * clutch * breeding"
    return _by_age("egg * tadpole * metamorph", "juvenile_ratio * adult", daughters, mature_at, last_age)


def general_amphibian() -> LifeCycle:
    return builders.two_matrices(
        [["juvenile * (1 - maturing)", 0], ["juvenile * maturing", "adult"]],
        [[0, "female_share * clutch * breeding * egg * to_metamorph"], [0, 0]],
        ["juvenile", "adult"],
    )[0]


def bird_by_age(last_age: int = 10) -> LifeCycle:
    if last_age < 2:
        raise ModelError(f"last_age must be at least 2, not {last_age}.")
    daughters = "female_share * clutch * attempts * nest_success * breeding"
    survival = ["first_year", *["adult"] * (last_age - 1)]
    fecundity = [f"yearling_output * {daughters}", *[daughters] * (last_age - 1)]
    return builders.leslie(survival, fecundity, "before", False, None)[0]


def short_lived_bird() -> LifeCycle:
    daughters = "female_share * clutch * attempts * nest_success * breeding"
    fecundity = [f"yearling_output * {daughters}", daughters]
    return builders.leslie(["first_year", "adult"], fecundity, "before", True, None)[0]


def long_lived_bird(mature_at: int = 6) -> LifeCycle:
    return _by_age("first_year", "juvenile", "female_share * breeding * nest_success", mature_at)


def turtle(mature_at: int = 10) -> LifeCycle:
    return _by_age("egg * hatchling", "juvenile_ratio * adult", "female_share * clutch * breeding", mature_at)


def small_mammal(breeding_months: int = 9) -> LifeCycle:
    """Twelve monthly steps multiplied out, from the start of one breeding season to the next.

    All are adults by then, so the year is one number: a sum over lines of descent. A female first breeds
    at two months, so a line with k births has them in k of the b breeding months, no two in a row, which
    can happen in C(b - k + 1, k) ways.
    """
    if breeding_months > 11:
        raise ModelError(f"breeding_months must be at most 11, so that the young grow up, not {breeding_months}.")
    months = breeding_months
    recruits, rest = "(female_share * litter * pup * juvenile_ratio)", f"adult_off_season^{12 - months}"
    lines = [
        f"{comb(months - births + 1, births)} * {recruits}^{births} * adult_breeding^{months - births}"
        for births in range(1, (months + 1) // 2 + 1)
    ]
    survival, born = f"{rest} * adult_breeding^{months}", f"{rest} * ({' + '.join(lines)})"
    remark = Note(
        "months_as_one_step",
        Weight.SLIGHT,
        "Survival rates are monthly, and the months are multiplied out into one yearly step. So a rate "
        "varies from year to year, not within one, and the generation time is too long: it counts one "
        "generation a year.",
    )
    return replace(builders.two_matrices([[survival]], [[born]], ["adult"])[0], remarks=(remark,))


def _by_age(first_year: str, juvenile: str, daughters: str, mature_at: int, last_age: int | None = None) -> LifeCycle:
    if mature_at < 2 or (last_age is not None and last_age <= mature_at):
        raise ModelError("mature_at must be at least 2, and less than last_age if there is one.")
    survival, fecundity = [first_year, *[juvenile] * (mature_at - 1)], ["0"] * (mature_at - 1)
    if last_age is None:
        ages = [*(f"age {age}" for age in range(mature_at)), "adult"]
        growth = ["1"] * mature_at
        return builders.staged([*survival, "adult"], growth, ["0", *fecundity, daughters], "before", ages)[0]
    survival += ["adult"] * (last_age - mature_at)
    fecundity += [daughters] * (last_age - mature_at + 1)
    return builders.leslie(survival, fecundity, "before", False, None)[0]
