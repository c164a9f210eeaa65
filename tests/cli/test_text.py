"""From text to results: `models/tokenize`, and language models in Python."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from language_models import encoder, likely_ids, llama, random_ids, saved
from support import ROOT, report, run

WORDS = ["?", "the", "cat", "sat", "on", "mat", "\n", "é"]
TEXT = "the cat sat\non the é dog\n"
IDS = [1, 2, 3, 6, 4, 1, 7, 0, 6]


def save_tokenizer(path="lm.tokenizer.json", **more):
    """Written by hand, since the library's classes differ between its versions."""
    vocabulary = {word: i for i, word in enumerate(WORDS)}
    words = {"type": "Split", "pattern": {"Regex": r"[^ \n]+|\n"}, "behavior": "Removed"}
    content = {
        "version": "1.0",
        "truncation": {"max_length": 4, "strategy": "LongestFirst", "stride": 0},
        "pre_tokenizer": {**words, "invert": True},
        "model": {"type": "WordLevel", "vocab": vocabulary, "unk_token": "?"},
    }
    Path(path).write_text(json.dumps(content | more))
    return path


def tokenize(*arguments):
    command = [sys.executable, ROOT / "models/token_files.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    "content",
    [TEXT.encode(), TEXT.encode("utf-8-sig"), TEXT.replace("\n", "\r\n").encode("utf-16")],
)
def test_the_script_writes_the_whole_text(content):
    save_tokenizer()
    Path("text.txt").write_bytes(content)
    assert "9 tokens" in tokenize("lm.onnx", "text.txt").stdout
    assert np.load("text.npy").tolist() == IDS
    assert "--force" in tokenize("lm.onnx", "text.txt").stderr


def test_the_script_writes_a_classifiers_lines():
    Path("lines.tsv").write_text("the cat\t1\n\nsat on the mat\t2\n")
    assert tokenize(save_tokenizer(), "lines.tsv", "--out", "lines.npz").returncode == 0
    assert np.load("lines.npz")["attention_mask"].tolist() == [[1, 1, 0, 0], [1, 1, 1, 1]]
    found = report("run", encoder(classes=3), "lines.npz")
    assert [each["label"] for each in found["predictions"]] == [1, 2]


@pytest.mark.parametrize(
    ("content", "model", "saying"),
    [
        (TEXT.encode("latin-1"), "lm.onnx", "text.txt: byte 19 is not UTF-8"),
        (b" \n", "lm.onnx", "text.txt: it has no text"),
        (b"the\t1\ncat\n", "lm.onnx", "text.txt: line 2"),
        (b"the\t1\n\t0\n", "lm.onnx", "line 2 has a label but no text"),
        (b"the\t1.0\ncat\t0.0\n", "lm.onnx", "looks like a table"),
        (b"cat", "other.onnx", "no tokenizer at other.tokenizer.json"),
        (b"cat", "text.txt", "cannot load the tokenizer"),
    ],
)
def test_the_script_refuses(content, model, saying):
    save_tokenizer()
    Path("text.txt").write_bytes(content)
    done = tokenize(model, "text.txt", "--out", "out.npz")
    assert (done.returncode, saying in done.stderr, done.stderr.count("\n")) == (1, True, 1)
    assert sorted(path.name for path in Path().iterdir()) == ["lm.tokenizer.json", "text.txt"]


@pytest.fixture
def tables(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "models")
    return importlib.import_module("text_tables")


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        (".tsv", 'sentence\tlabel\nthe, "cat"\t1\nsat\t0\n'),
        (".tsv", 'sentence\tlabel\n"the, ""cat"""\t1\nsat\t0\n'),
        (".txt", 'Words\tPolarity\nthe, "cat"\t1\n\nsat\t0'),
        (".tsv", '\tlabel\ttext\n0\t1\tthe, "cat"\n1\t0\tsat\n'),
        (".csv", 'label,text\n1,"the, ""cat"""\n0,sat\n'),
        (".txt", '"idx";"Text";"Label"\n7;"the, ""cat""";1\n8;"sat";0\n'),
        (".txt", '{"text": "the, \\"cat\\"", "label": 1}\n{"label": 0, "text": "sat"}\n'),
    ],
)
def test_a_table_gives_its_texts_and_labels(tables, suffix, content):
    assert tables.texts_and_labels(content, suffix) == (['the, "cat"', "sat"], [1, 0])
    with pytest.raises(ValueError, match="not running text"):
        tables.check_is_prose(content, suffix)


@pytest.mark.parametrize(
    ("content", "saying"),
    [
        ("text,label\nthe cat,positive\n", "the label 'positive'"),
        ("text,label\nthe, cat,1\n", "line 2 has 3 cells"),
        ('text,label\n"the cat,1\n', "quotes"),
        ("sentence1\tsentence2\tlabel\nthe\tcat\t1\n", "'sentence1', 'sentence2'"),
        ("the\tcat\t1\nsat\ton\t0\n", "no header"),
        ("the cat, 1\nsat, 0\n", "looks like a table"),
        ("1,the cat\n0,sat\n", "looks like a table"),
        ("1 the cat\n0 sat\n", "looks like a table"),
        ("the cat;positive\nsat;negative\n", "looks like a table"),
        ("sport|the cat\nnews|sat\nsport|on\n", "looks like a table"),
        ("__label__a the cat\n__label__b sat\n", "looks like a table"),
        ('[\n {"text": "the", "label": 1}\n]\n', "JSON"),
        ("# made\n# today\ntext,label\nthe,1\n", "looks like a table"),
        ('// made today\n{"text": "the", "label": 1}\n', "looks like a table"),
        ('{"text": "the", "label": 1}\n{"text": "cat"}\n', "line 2 has other keys"),
    ],
)
def test_labels_never_become_words(tables, content, saying):
    with pytest.raises(ValueError, match=saying):
        tables.texts_and_labels(content, ".txt")


def test_sentences_are_no_table(tables):
    lines = ["Well, it has 2", "[sic] the cat, as ever, sat.", "3 cats sat", '"On the mat", I said']
    assert tables.texts_and_labels("\n".join(lines), ".txt") == (lines, None)


def test_a_table_is_running_text_only_on_request():
    Path("lines.txt").write_text("the cat\t1\nsat\t0\n")
    assert "--out FILE.npz" in tokenize(save_tokenizer(), "lines.txt").stderr
    assert not Path("lines.npy").exists()
    assert "5 tokens" in tokenize(save_tokenizer(), "lines.txt", "--plain").stdout


def padding(direction):
    ids = {"pad_id": 5, "pad_type_id": 0, "pad_token": "mat"}
    return {"padding": {"strategy": "BatchLongest", "direction": direction, **ids}}


@pytest.mark.parametrize(
    ("own", "beside", "row"),
    [
        ({}, {}, [3, 0]),
        (padding("Right"), {}, [3, 5]),
        (padding("Left"), {}, [5, 3]),
        ({}, {"config.json": {"pad_token_id": 4}}, [3, 4]),
        ({}, {"tokenizer_config.json": {"pad_token": "mat", "padding_side": "left"}}, [5, 3]),
        ({}, {"special_tokens_map.json": {"pad_token": {"content": "on"}}}, [3, 4]),
    ],
)
def test_texts_are_padded_as_the_model_expects(own, beside, row):
    for name, settings in beside.items():
        Path(name).write_text(json.dumps(settings))
    arrays = mgs_infer.tokenize(["the cat", "sat"], save_tokenizer(**own))
    assert arrays["input_ids"].tolist() == [[1, 2], row]
    assert arrays["attention_mask"].tolist() == [[1, 1], [each == 3 for each in row]]


def test_a_model_tokenizes_with_the_tokenizer_beside_it():
    model = mgs_infer.Model(llama())
    with pytest.raises(mgs_infer.Error, match="no tokenizer"):
        model.tokenize(TEXT)
    save_tokenizer("tokenizer.json")
    assert model.tokenize(TEXT).tolist() == mgs_infer.tokenize(TEXT, ".").tolist() == IDS
    classifier = mgs_infer.Model(encoder(classes=3))
    result = classifier.run(classifier.tokenize(["the cat", "sat"]), labels=[0, 1])
    assert (result.outputs.shape, result["labelled_images"]) == ((2, 3), 2)
    assert classifier.run(classifier.tokenize("sat")).outputs.shape == (1, 3)


def test_python_gives_the_commands_results_from_any_form_of_ids():
    model = mgs_infer.Model(llama())
    ids = likely_ids("lm.onnx", 4, 16)
    expected, logits = run("lm.onnx", saved(ids))
    rows = [{"input_ids": row.tolist(), "text": "words"} for row in ids]
    for inputs in ("ids.npy", ids, ids.ravel().tolist(), iter(ids), {"input_ids": ids}, rows):
        result = model.run(inputs, context=16)
        assert result.perplexity == expected["perplexity"]
        assert np.array_equal(result.outputs, logits)
    assert "perplexity=" in repr(result)
    assert list(result.to_pandas()) == ["input", "tokens", "perplexity"]
    assert result.plot().get_xlabel() == "perplexity"
    sweep = model.sweep(ids, weight_bits=[4, 8])
    assert "noise floor" in sweep.plot().get_ylabel()
    assert "sequences=4" in repr(sweep)
    with pytest.raises(mgs_infer.Error, match="vocabulary"):
        model.run(ids + 50)
    with pytest.raises(mgs_infer.Error, match="differ in length"):
        model.run([[1, 2, 3], [1, 2]])


@pytest.mark.filterwarnings("ignore:perplexity is")
def test_many_logits_are_not_kept():
    model = mgs_infer.Model(llama())
    result = model.run(random_ids(5300, 64), format="fp32")
    assert (result.outputs.shape, result["tokens"]) == ((0, 64, 50), 5300 * 63)


def test_a_classifier_takes_dicts_and_their_batches():
    model = mgs_infer.Model(encoder(classes=3))
    ids = random_ids(4, 6)
    arrays = {"input_ids": ids, "attention_mask": ids > 3, "label": np.array([0, 1, 2, 1])}
    whole = model.run(arrays)
    for size in (1, 2):
        parts = [
            {k: v[i : i + size].squeeze() for k, v in arrays.items()} for i in range(0, 4, size)
        ]
        result = model.run(parts)
        assert (result.top1, result["labelled_images"]) == (whole.top1, 4)
        assert np.array_equal(result.outputs, whole.outputs)
    with pytest.raises(mgs_infer.Error, match="no array for the model's input 'attention_mask'"):
        model.run({"input_ids": ids})
