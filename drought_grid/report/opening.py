"""The first screen: the four questions, answered for the region and for each site."""

from collections.abc import Mapping
from typing import NamedTuple

from drought_grid.engine.product import Question, product
from drought_grid.plot.section import Answer, Scene, Section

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
    unanswered: list[tuple[str, str]]  # with the product that would answer


def opening(scene: Scene, sections: Mapping[str, Section]) -> Opening:
    answers: dict[str, Answer] = {}
    unanswered = []
    for question, words in QUESTIONS.items():
        able = {
            n: s.answer for n, s in sections.items() if s.answer and product(n).question == question
        }
        listed = [name for name in able if name in scene.results]
        if able and not listed:
            unanswered.append((words, next(iter(able))))
        elif listed and (answer := able[listed[0]](scene.results[listed[0]], scene)):
            answers[words] = answer
    sites = [
        (site.name, [answer.site(site.cell) for answer in answers.values()])
        for site in scene.sites
        if site.cell is not None and answers and not scene.alone
    ]
    return Opening(
        " ".join(own.region for own in answers.values()), list(answers), sites, unanswered
    )
