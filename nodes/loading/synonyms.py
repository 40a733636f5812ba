"""The words that papers and other tools use for our choices. They serve only for hints."""

import re

_SYNONYMS = {
    # Feedback. Papers call two different channels binary, and two "without collision detection".
    "none": "no off false deaf blind nofeedback ack acks ackonly ackbased acknowledgement acknowledgment",
    "carrier": "binary cs cca csma csmaca sense sensing carriersense carriersensing busy busyidle idlebusy "
    "beep beeping",
    "success": "binary nocd noncd withoutcd nocollisiondetection withoutcollisiondetection ack acks",
    "ternary": "cd withcd csmacd collision collisions collisiondetection collisiondetect "
    "withcollisiondetection full trinary tertiary three 3 01e",
    # Other settings' values
    "wait": "block stall retry hold strict",
    "drop": "skip discard ignore lose",
    "first": "wakeup success firstsuccess once one",
    "all": "done drain drained empty end last complete finished",
    "true": "yes y on 1",
    "false": "no n off 0",
    "loss": "drop drops lose plr per packetloss",
    "duplicate": "dup dupe",
    "delay": "latency lag rtt",
    "jitter": "reorder reordering",
    "latency": "delay slots",
    "collision-cost": "cost collisions",
    "larger": "max maximum both worst",
    # Settings
    "nodes": "n stations users devices",
    "cost": "c collisioncost",
    "trials": "runs repeats repetitions replications reps iterations",
    "until": "slots duration steps horizon",
    "protocol": "algorithm mac",
    "adversary": "traffic arrivals workload",
    # Protocols and their parameters
    "backoff": "beb exponential exponentialbackoff binaryexponential binaryexponentialbackoff ethernet",
    "dcf": "csma csmaca wifi wlan 80211 ieee80211",
    "aloha": "slottedaloha saloha ppersistent",
    "tree": "splitting treesplitting binarytree capetanakis stack",
    "p": "prob probability",
    "retries": "retrylimit maxretries attempts",
    # Adversaries and their parameters
    "batch": "burst static simultaneous",
    "drip": "periodic cbr staggered",
    "uniform": "random",
    "poisson": "random exponential",
    "saturate": "saturation backlogged fullbuffer greedy",
    "script": "file csv trace replay",
    "rate": "lambda load",
    "every": "period interval",
}


def is_synonym(word: str, name: str) -> bool:
    """Whatever the word's case and punctuation."""
    return re.sub(r"[\W_]", "", word.lower()) in _SYNONYMS.get(name, "").split()
