"""The first screen: the four questions, answered for the region and for each site."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from drought_grid.core.errors import ConfigError
from drought_grid.engine.product import Question, product
from drought_grid.plot.section import Answer, Scene, Section
from drought_grid.plot.wording import index_label

QUESTIONS = {
    Question.HOW_DRY: "How dry is it?",
    Question.HOW_RARE: "How rare is that?",
    Question.HOW_MUCH_RAIN: "How much rain would end it?",
    Question.WHAT_NEXT: "When is it likely to end?",
}


class Opening(NamedTuple):
    paragraph: str
    questions: list[str]  # those that are answered
    sites: list[tuple[str, list[str]]]  # with an answer to each
    hints: list[tuple[str, str]]  # what is missing, and the line of the config that gives it


def _line(name: str, index: str | None) -> str:
    """The product on that index, if it can take it."""
    options = product(name).options
    if index and "index" in options.model_fields:
        with suppress(ConfigError):
            options.checked(index=index)
            return f"{name}: {{index: {index}}}"
    return f"{name}:"


def opening(scene: Scene, sections: Mapping[str, Section]) -> Opening:
    leading = next(map(str, scene.indices), None)
    answers: dict[str, Answer] = {}
    hints = []
    for question, words in QUESTIONS.items():
        able = {
            n: s.answer for n, s in sections.items() if s.answer and product(n).question == question
        }
        name = next((name for name in able if name in scene.results), None)
        if name is None:
            hints += [(f"{words} For an answer, add", _line(own, leading)) for own in able][:1]
        elif answers and not scene.known.any():
            continue  # the last month is missing, as the first answer says
        elif answer := able[name](scene.results[name], scene):
            answers[words] = answer
            if leading and answer.by not in ("", leading):
                other = f"{words} To answer by {index_label(leading)} instead, write"
                hints.append((other, _line(name, leading)))
    sites = [
        (
            site.name,
            [
                own.site(site.cell) if scene.known[site.cell] else "No value"
                for own in answers.values()
            ],
        )
        for site in scene.sites
        if site.cell is not None and answers and not scene.alone
    ]
    return Opening(" ".join(own.region for own in answers.values()), list(answers), sites, hints)
