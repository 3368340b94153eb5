"""The library words its remedies for the command line."""

import re

ARGUMENTS = {
    "--out": "`out`",
    "--resume": "`resume=True`",
    "--force": "`force=True`",
    "--set": "setting",
    "--threads": "`threads`",
}


def gpu_in_python_terms(message: str) -> str:
    return message.replace(" --gpu", " `gpu=True`")


def in_python_terms(message: str) -> str:
    message = gpu_in_python_terms(message)
    return re.sub(rf"(?<= )({'|'.join(ARGUMENTS)})\b", lambda option: ARGUMENTS[option[0]], message)
