"""A shortcut for `--lookahead 1`: write the answers for a stretch of silent slots ahead, all at once.

With many processes on few cores each wakes to a cold cache, on which looking an answer up is several times
cheaper than decoding the question and encoding the answer.
"""

from itertools import pairwise

from channel_server.wire import Message, encode, pack
from nodes.process.answerer import Answerer

SLOTS = 128


def prepared_answers(answerer: Answerer, answered: Message) -> dict[bytes, bytes]:
    """The questions that will follow the `feedback` just answered, each with its answer."""
    _, _, session, trial, node, age, through = answered
    if through != age + 1 or len(answerer.batches) != 1 or node not in answerer.batches:
        return {}
    batch = answerer.batches[node]
    if batch.covered != through:
        return {}
    past = through + SLOTS - (through + session) % SLOTS  # so that the processes do this in different slots
    ages = pairwise(map(pack, range(through, min(batch.planner.silent_before, past))))
    # Each is cut short before its last fields, which are a byte each.
    question = encode("feedback", session, trial, node, 0, 0)[:-2]
    if batch.size == 1:
        answer, silent = encode("intent", session, trial, node, 0, 0)[:-2], pack(False)
        return {question + last + first: answer + first + silent for last, first in ages}
    answer, silent = encode("plan", session, trial, node, 0, 0, 0, 0)[:-4], pack(()) * 2
    return {question + last + first: answer + first + first + silent for last, first in ages}
