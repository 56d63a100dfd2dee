"""Choosing by a column of text."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.feature_extraction.text import TfidfVectorizer

import submax as sm

# Three topics, three rows each.
ENGLISH = [
    *("The oven will not heat up", "My oven stays cold and does not heat", "No heat from the new oven"),
    *("Where is my invoice for May", "Please send the invoice again", "The invoice has the wrong address"),
    *(
        "Cancel my subscription today",
        "How do I cancel the subscription",
        "Subscription cancelled but charged",
    ),
]
CHINESE = [
    *("烤箱不能加热怎么办", "我的烤箱一直不加热", "新烤箱没有加热功能"),
    *("请再寄一张发票给我", "发票上的地址写错了", "五月的发票在哪里找"),
    *("今天取消会员订阅吧", "如何取消每月的订阅", "订阅取消后仍被扣款"),
]
RUSSIAN = [
    *("Духовка совсем не греет", "Моя духовка плохо греет", "Новая духовка не нагревается"),
    *("Пришлите квитанцию ещё раз", "В квитанции неверный адрес", "Где найти квитанцию за май"),
    *("Отмените мою подписку сегодня", "Как отменить эту подписку", "Подписка отменена, а деньги сняли"),
]
FRAME = pd.DataFrame({"ticket": ENGLISH})


def topics(choice):
    return sorted(choice.result.selected // 3)


@pytest.mark.parametrize("texts", [ENGLISH, CHINESE, RUSSIAN], ids=["English", "Chinese", "Russian"])
@pytest.mark.parametrize("options", [{"text": "ticket"}, {"features": "ticket"}, {}], ids=str)
def test_each_topic_gets_one_row(texts, options):
    assert topics(sm.select(pd.DataFrame({"ticket": texts}), size=3, **options)) == [0, 1, 2]


def test_the_value_is_that_of_the_stated_similarity():
    choice = sm.select(ENGLISH, size=2)
    rows = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 4), sublinear_tf=True).fit_transform(ENGLISH)
    cosines = (rows @ rows.T).toarray()[choice.result.selected]
    assert choice.result.value == pytest.approx(cosines.max(axis=0).sum(), rel=1e-5)
    assert choice.rows == [ENGLISH[item] for item in choice.result.selected]


@pytest.mark.parametrize("objective", [None, "medoids", "score", "log-determinant"])
def test_a_query_favours_relevant_rows(objective):
    assert topics(sm.select(FRAME, size=2, query="invoice", objective=objective)) == [1, 1]


def test_a_query_does_not_fill_the_answer_with_copies():
    choice = sm.select(ENGLISH + [ENGLISH[4]] * 5, size=3, query="send the invoice")
    assert len(set(choice.rows)) == 3 and ENGLISH[4] in choice.rows


@pytest.mark.parametrize(
    ("cost", "length"), [("ticket", len), ("length", len), ("words", lambda t: len(t.split()))]
)
def test_a_cost_can_be_a_length(cost, length):
    budget = 3 * length(ENGLISH[0])
    lengths = sm.select(FRAME, text="ticket", cost=cost, budget=budget).rows["ticket"].map(length)
    assert budget - length(ENGLISH[1]) < lengths.sum() <= budget


def test_text_and_numbers_count_together():
    frame = pd.DataFrame({"ticket": [ENGLISH[0], ENGLISH[4]] * 4, "age": [20, 20, 70, 70] * 2})
    assert len(sm.select(frame, size=4, text="ticket", features="age").rows.drop_duplicates()) == 4
    assert len(sm.select(frame, size=4, text="ticket").rows) == 2


def test_phrases_that_many_rows_share_stay_labels():
    frame = pd.DataFrame({"answer": ["Neither agree nor disagree", "Do not agree", "Agree very much"] * 4})
    assert sm.select(frame, size=1, features="answer").result.value == pytest.approx(4)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"name": ["ash", "elm", "fir", "oak"]}),
        pd.DataFrame({"name": ["a long line 1", "a long line 2", "a long line 3"]}),
        pd.DataFrame({"x": [1, 1, 1], "y": [2, 2, 2]}),
        pd.DataFrame(np.eye(20)).add_prefix("is"),
    ],
)
def test_features_that_tell_no_rows_apart_give_no_answer(frame):
    with pytest.raises(ValueError, match="tell no rows apart"):
        sm.select(frame, size=1, features="*")
    choice = sm.select(frame.assign(stars=np.arange(len(frame))), size=1, features=list(frame), score="stars")
    assert choice.result.selected.tolist() == [len(frame) - 1]


def test_text_under_nested_keys(select):
    Path("t.jsonl").write_text("".join(f'{{"chat": [{{"say": "{text}"}}]}}\n' for text in ENGLISH))
    assert sorted(
        item // 3 for item in select("t.jsonl --text chat.0.say --size 3 --json -o o.jsonl").selected
    ) == [0, 1, 2]
    assert "chat.0.say" not in Path("o.jsonl").read_text()
    assert "Did you mean 'say'" in select("t.jsonl --text chat.0.sai --size 3").err


def test_rows_without_text_are_never_chosen_though_they_cost_nothing():
    choice = sm.select(
        pd.DataFrame({"ticket": [None, " ", *ENGLISH]}), text="ticket", cost="length", budget=100
    )
    assert choice.result.selected.min() >= 2


def test_a_list_of_short_texts():
    assert {
        text.split()[1]
        for text in sm.select(["red apple", "green apple", "blue car", "old car"], size=2).rows
    } == {"apple", "car"}
