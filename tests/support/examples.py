"""The Python blocks of a page, run in order as one program."""

import re


def run_examples(path, capsys):
    """What a `# prints` comment promises, and its block did not print."""
    scope, missing = {"__name__": "example"}, []
    for code in re.findall(r"```python\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL):
        exec(compile(code, path.name, "exec", dont_inherit=True), scope)
        printed = capsys.readouterr().out.splitlines()
        missing += [line for line in re.findall(r"# prints (.*)", code) if line not in printed]
    return missing
