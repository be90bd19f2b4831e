from pathlib import Path

import pytest

from bayes_lm import errors


def test_a_warning_points_at_a_script_in_a_folder_that_is_named_like_the_package():
    script = str(Path(f"{Path(errors.__file__).parent}_work") / "script.py")
    with pytest.warns(errors.Notice) as caught:
        exec(compile("warn('a choice')", script, "exec"), {"warn": errors.warn})
    assert caught[0].filename == script
