"""What the tests of `baton lab` share."""

from batontool.lab import folder, manifest, starter


def start(place, lab, solved=False, arch="riscv64"):
    folder.start(manifest.find(lab), place, arch, solved)
    return place


def rewrite(path, function, body):
    path.write_text(starter.replace_body(path.read_text(), function, body, str(path)))


def prepend(path, text):
    path.write_text(f"{text}\n{path.read_text()}")


def assert_meets_gradescope_specification(results):
    """The keys and types of https://gradescope-autograders.readthedocs.io/en/latest/specs/."""
    number, formats = (int, float), ("text", "html", "simple_format", "md", "ansi")
    top = {"score": number, "output": str, "tests": list, "extra_data": dict}
    each = {"score": number, "max_score": number, "name": str, "output": str, "extra_data": dict}
    assert "score" in results
    for key, value in results.items():
        if key in ("output_format", "test_output_format", "test_name_format"):
            assert value in formats
        else:
            assert isinstance(value, top[key])
    for test in results["tests"]:
        assert test["status"] in ("passed", "failed")
        assert all(isinstance(test[key], each[key]) for key in test.keys() - {"status"})
    assert results["score"] == sum(test["score"] for test in results["tests"])
