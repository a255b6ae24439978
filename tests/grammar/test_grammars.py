import itertools
import math
import re
import shutil
import sys

import kaldifst
import numpy as np
import pytest

from nrem.errors import InputError
from nrem.grammar.acceptor import EMPTY, Arc, Grammar, word_loop
from nrem.grammar.reading import parse_grammar, read_grammar
from nrem.grammar.simplify import with_shared_beginnings, with_shared_endings, without_empty_arcs
from nrem.grammar.tags import tags_of
from nrem.grammar.vocabulary import fit_grammar
from nrem.search.graph import build_graph, endless_graph
from tests.helpers import ROOT, SAVED_AS

WORDS = "<eps> 0\n<UNK> 1\ngo 2\nstop 3\n#0 4\n<s> 5\n</s> 6\n"
# A bigram model as arpa2fst makes it: state 2 is the empty history, reached by backing off.
BIGRAM = """0 1 5 5
1 3 2 2 0.25
1 2 4 0 0.5
2 3 2 2 1
2 2 3 3 2
2 2 1 1 9
2 4 6 6 1
3 2 4 0 -0.5
4
"""
BIGRAM_COSTS = {"": 1.5, "go": 0.75, "stop": 3.5, "<UNK>": 10.5}


def sentences(grammar, longest=4):
    """Each sentence with its best cost, by following every path. Empty arcs cost 0 or more."""
    best, waiting = {}, [(0, (), 0.0)]
    while waiting:
        state, words, cost = waiting.pop()
        if len(words) <= longest and cost < best.get((state, words), math.inf):
            best[state, words] = cost
            for arc in grammar.arcs:
                if arc.source == state:
                    said = words if arc.word == EMPTY else (*words, arc.word)
                    waiting.append((arc.target, said, cost + arc.cost))
    found = {}
    for (state, words), cost in best.items():
        if state in grammar.finals:
            text = " ".join(words)
            found[text] = min(found.get(text, math.inf), cost + grammar.finals[state])
    return found


def test_simplifying_keeps_the_sentences_and_their_costs():
    rng, checked = np.random.default_rng(0), 0
    for _ in range(200):
        rows = rng.integers([5, 5, 3, 2], size=(9, 4)).tolist()
        arcs = tuple(Arc(a, b, (EMPTY, "x", "y")[word], cost) for a, b, word, cost in rows)
        written = Grammar(arcs, {int(state): 0.5 for state in rng.integers(5, size=2)})
        if set(expected := sentences(written)) - {""}:
            compact = with_shared_endings(with_shared_beginnings(written))
            simple = with_shared_endings(without_empty_arcs(compact))
            assert EMPTY not in simple.words and sentences(simple) == expected
            assert sentences(parse_grammar("\n".join(simple.lines()))) == expected
            checked += 1
    assert checked > 100


def random_expression(rng, depth):
    """The same language in JSGF and as a regular expression."""
    if not depth:
        return (str(rng.choice(["a", "b"])),) * 2
    (left, first), (right, second) = (random_expression(rng, rng.integers(depth)) for _ in "12")
    return [
        (f"({left} {right})", f"({first}{second})"),
        (f"({left} | {right})", f"({first}|{second})"),
        (f"[{left}]", f"({first})?"),
        (f"({left})*", f"({first})*"),
        (f"({left})+", f"({first})+"),
    ][rng.integers(5)]


def test_jsgf_agrees_with_regular_expressions():
    rng = np.random.default_rng(0)
    every = [words for size in range(5) for words in itertools.product("ab", repeat=size)]
    for _ in range(300):
        jsgf, pattern = random_expression(rng, 5)
        expected = {" ".join(words) for words in every if re.fullmatch(pattern, "".join(words))}
        assert set(sentences(parse_grammar(f"public <s> = {jsgf};"))) == expected, jsgf


JSGF = """#JSGF V1.0 UTF-8 en;
/** Moves.
 */
grammar robot.moves;
<way> = /4/ left {L} | /1/ "über all" | /0/ never;  // weighted
<more> = and <moves.more> | <NULL> | <VOID> no;
public <move> = go <way>;
public <stop> = stop <more>;
"""


@pytest.mark.parametrize("saved", SAVED_AS)
def test_jsgf_files(tmp_path, saved):
    (tmp_path / "G").write_bytes(SAVED_AS[saved](JSGF))
    assert sentences(read_grammar(tmp_path / "G"), 3) == {
        "go left": 0,
        "go über all": math.log(4),
        **dict.fromkeys(["stop", "stop and", "stop and and"], 0),
    }


def test_jsgf_may_name_its_encoding(tmp_path):
    (tmp_path / "G").write_bytes(JSGF.replace("UTF-8", "ISO8859-1").encode("latin-1"))
    assert read_grammar(tmp_path / "G").arcs == parse_grammar(JSGF).arcs


@pytest.mark.parametrize("saved", SAVED_AS)
def test_phrase_files(tmp_path, saved):
    (tmp_path / "G").write_bytes(
        SAVED_AS[saved]("# moves\ngo left\ngo\n2 u\u0308ber # twice\ngo\n")
    )
    assert sentences(read_grammar(tmp_path / "G")) == {"go left": 0, "go": 0, "2 über": 0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('["go left", "stop"]', {"go left", "stop"}),
        ("1\n2\n", {"1", "2"}),
        ("1 2 3\n4 5 6\n", {"1 2 3", "4 5 6"}),
        ("1 2 go\nstop\nleft\n", {"1 2 go", "stop", "left"}),
        ("1 2 3\n2\n", {"3"}),
        ("0 1 go\n0 2 stop\n1\n2 Infinity\n", {"go"}),
        ("0 1 go\n0 1 stop stop Infinity\n1\n", {"go"}),
        ("```text\n// moves\ngo left // now\nstop\n```\n", {"go left", "stop"}),
        ("```jsgf\npublic <a> = /8F/ go | /2f/ stop;\n```\n", {"go", "stop"}),
    ],
)
def test_forms_are_told_apart(text, expected):
    assert set(sentences(parse_grammar(text))) == expected


def test_phrases_share_their_beginnings_and_endings():
    phrases = "\n".join(map(" ".join, itertools.product("abcdefghijklmnopqrstuvwxyz012", repeat=3)))
    grammar = parse_grammar(phrases)
    assert (grammar.size, len(grammar.arcs)) == (4, 3 * 29)
    assert parse_grammar("public <s> = (a | b)*;") == word_loop("ab")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("public <a> = x\n<b> = y;", "grammar:1: expected ';'"),
        ("public <a> = x\n\npublic <b> = y;", "grammar:1: expected ';'"),
        ("public <a> = x;\n<b> = y\n\n", "grammar:2: expected ';', found the end"),
        ("#JSGF V1.0;\npublic <a> = (x | y;", r"grammar:2: expected '\)', found ';'"),
        ("public <a> = x |\n| y;", "grammar:2: expected a word"),
        ("public <a> = x;\n/* note\n", "grammar:2: a stray or unclosed '/'"),
        ("public <a> =\n<b>;", "grammar:2: there is no rule <b>"),
        ("public <a> = x;\n<a> = y;", "grammar:2: <a> is defined already"),
        ("public <a> = x |\n<a> y;", "grammar:2: <a> may refer to itself only at its end"),
        ("public <a> = /2/ x | y;", "grammar:1: give every alternative a weight"),
        ("public <a> = /two/ x;", "grammar:1: 'two' is not a number"),
        ("grammar g;\nimport <other.*>;", "grammar:2: import is not supported"),
        ("<a> = x;", "no rule is public"),
        ("public <a> = <VOID>;", "no sentence"),
        ("public <a> = " + "(" * 2000, "nested too deeply"),
        ('["go",\n"stop"', "grammar:2: not a JSON list"),
        ("\\data\\\nngram 1=3\n", "an ARPA model"),
        ("# nothing\n", "it is empty"),
    ],
    ids=lambda value: value[:30],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_grammar(text)


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{n} {n + 1} go\n{n} {n + 1} <eps>\n" for n in range(1500)) + "1500",
        "public <s> = " + "[go] " * 1500 + ";",
        "<0> = "
        + "go " * 50
        + "".join(f"; public <{n + 1}> = <{n}> <{n}>" for n in range(60))
        + ";",
        "\n".join(f"word{n}" for n in range(20001)),
    ],
    ids=["optional arcs", "optional words", "doubling rules", "phrases"],
)
def test_a_grammar_past_the_limit_is_refused(text):
    with pytest.raises(InputError, match=r"^G: .* the limit is 20000"):
        parse_grammar(text, "G")


@pytest.fixture
def lang(tmp_path):
    (folder := tmp_path / "lang").mkdir()
    (folder / "words.txt").write_text(WORDS)
    (folder / "G.txt").write_text(BIGRAM)
    kaldifst.compile(BIGRAM).write(str(folder / "G.fst"))
    kaldifst.StdConstFst(kaldifst.compile(BIGRAM)).write(str(folder / "const.fst"))
    return folder


@pytest.mark.parametrize("name", ["{}", "{}/G.fst", "{}/const.fst", "{}/G.txt", "cat {}/G.fst |"])
def test_a_lang_folder_is_enough(lang, name):
    assert sentences(read_grammar(name.format(lang)), 1) == BIGRAM_COSTS


def test_ids_need_their_words(lang, tmp_path):
    for name in ("G.fst", "G.txt"):
        shutil.copy(lang / name, tmp_path)
        assert sentences(read_grammar(tmp_path / name, lang), 1) == BIGRAM_COSTS
    with pytest.raises(InputError, match=r"no words\.txt beside it"):
        read_grammar(tmp_path / "G.fst")
    (lang / "words.txt").write_text("<eps> 0\n1 2\n2 1\n")
    with pytest.raises(InputError, match=r"G\.txt:1: words\.txt has no word with the id 5"):
        read_grammar(lang / "G.txt")
    (lang / "G.txt").write_text("0 1 1\n1 2 2\n2\n")
    assert set(sentences(read_grammar(lang / "G.txt"))) == {"1 2"}


def test_a_binary_fst_may_carry_its_words(lang, tmp_path):
    fst = kaldifst.compile(BIGRAM)
    fst.input_symbols = kaldifst.SymbolTable.read_text(str(lang / "words.txt"))
    fst.write(str(tmp_path / "G.fst"))
    assert sentences(read_grammar(tmp_path / "G.fst"), 1) == BIGRAM_COSTS


def test_a_binary_fst_that_cannot_be_read(lang, monkeypatch):
    whole = (lang / "G.fst").read_bytes()
    cut = [whole[:size] for size in range(4, len(whole), 7)]
    inflated = [whole[:place] + b"\x7f" + whole[place + 1 :] for place in (7, 17, 30, 53)]
    for damaged in cut + inflated:
        (lang / "G.fst").write_bytes(damaged)
        with pytest.raises(InputError, match=r"G\.fst: truncated"):
            read_grammar(lang)
    monkeypatch.setitem(sys.modules, "kaldifst", None)
    with pytest.raises(InputError, match="pip install kaldifst"):
        read_grammar(lang)


def test_kaldis_own_files(real_data):
    lang = real_data / "kaldi/cases/lang"
    binary, printed = (sentences(read_grammar(lang / n), 1) for n in ("", "G.fstprint.txt"))
    assert binary == pytest.approx(printed) and binary["nine"] == pytest.approx(2.3)
    arpa = fit_grammar(read_grammar(lang / "G.unk.txt"), ["one", "two", "three"])
    assert sentences(arpa, 1) == {"": 0.5, "one": 1.5, "two": 1.5, "three": 1.5}


def test_fitting_to_a_vocabulary(lang):
    grammar = parse_grammar("go <UNK> left\nstop\n")
    assert fit_grammar(grammar, grammar.words) == grammar
    assert set(sentences(fit_grammar(grammar, ["go", "left", "stop"]))) == {"go left", "stop"}
    with pytest.raises(InputError, match=r"grammar:2: .* 'stop' is not in .* is 'STOPS' meant"):
        fit_grammar(grammar, ["go", "left", "STOPS"])
    assert sentences(fit_grammar(read_grammar(lang), ["go"]), 1) == {"": 1.5, "go": 0.75}


@pytest.mark.parametrize(
    ("written", "found"),
    [
        ("turn on\nTURN_OFF now", {"Turn_On", "turn_off now"}),
        (
            "public <a> = turn (on | off) [now];",
            {"Turn_On", "turn_off", "Turn_On now", "turn_off now"},
        ),
        ('public <a> = "Hey, you!" <UNK> Now;', {"hey_you now"}),
        ("now now\nturn on", {"now now", "Turn_On"}),
        ("now off", {"now off"}),
    ],
)
def test_a_phrase_is_found_however_its_folder_was_named(written, found):
    vocabulary = ["Turn_On", "turn_off", "hey_you", "now", "off", "now_off"]
    text = written.replace("<UNK>", '"<UNK>"')
    assert set(sentences(fit_grammar(parse_grammar(text), vocabulary))) == found


@pytest.mark.parametrize(
    ("written", "word"),
    [("public <a> = turn (on | now);", "turn"), ("turn\nturn on", "turn"), ("turn up", "up")],
)
def test_no_sentence_is_lost_to_a_part_of_a_phrase(written, word):
    with pytest.raises(InputError, match=f"'{word}' is not in"):
        fit_grammar(parse_grammar(written), ["turn_on", "now"])


def test_the_documented_forms_allow_the_same_sentences():
    blocks = re.findall(r"```text\n(.*?)```", (ROOT / "docs/grammars.md").read_text(), re.DOTALL)
    phrases, jsgf, arcs = (sentences(parse_grammar(block)) for block in blocks)
    assert phrases == jsgf == arcs and "forward left faster" in phrases


@pytest.mark.parametrize(
    ("rule", "said", "tags"),
    [
        ("(a {A} | b {B}) {either} [c {C}]", "b c", ["B", "either", "C"]),
        ("(a {A} | b {B}) {either} [c {C}]", "a", ["A", "either"]),
        ("a [b] {always} {twice}", "a", ["always", "twice"]),
        ("a {each}+ b* {once}", "a a b b", ["each", "each", "once"]),
        ("{first} a | {other} b", "a", ["first"]),
        (r"a { {x\} = 1; // $(y) }", "a", ["{x} = 1; // $(y)"]),
        ("a {1} | a {2}", "a", ["1"]),
        ("/1/ a {1} | /2/ a {2}", "a", ["2"]),
        ("a {A} <s> {more} | b {B}", "a a b", ["A", "more", "A", "more", "B"]),
        ('a <UNK> {noise} b; <UNK> = "<UNK>"', "a b", ["noise"]),
        ("turn (on {1} | OFF {0})", "Turn_off", ["0"]),
    ],
)
def test_the_tags_of_a_sentence(rule, said, tags):
    grammar = fit_grammar(parse_grammar(f"public <s> = {rule};"), [*"abc", "Turn_off", "turn_on"])
    assert grammar.accepts(said.split()) and list(tags_of(said.split(), grammar)) == tags


def test_tags_cost_the_search_nothing():
    rules = "public <s> = <n> <n> <n>; <n> = " + " | ".join(f"w{n} {{{n}}}" for n in range(300))
    tagged, plain = (parse_grammar(f"{text};") for text in (rules, re.sub("{.*?}", "", rules)))
    assert tagged.arcs == plain.arcs and plain.tags is None
    assert tags_of(["w7", "w299", "w7"], tagged) == ("7", "299", "7")


def test_an_acceptors_cost_may_equal_its_label(lang):
    (lang / "G.txt").write_text("0 1 2 2\n0 1 3\n1\n")
    assert sentences(read_grammar(lang / "G.txt")) == {"go": 2, "stop": 0}
    (lang / "G.txt").write_text("0 1 2 2\n0 1 3 3\n1\n")
    assert sentences(read_grammar(lang / "G.txt")) == {"go": 0, "stop": 0}


def test_a_list_is_as_small_in_jsgf_and_may_be_listened_for():
    numbers = np.random.default_rng(0).integers(10**7, size=4000)
    phrases = [" ".join(f"d{digit}" for digit in f"{number:07}") for number in numbers]
    plain = parse_grammar("\n".join(phrases))
    assert len(parse_grammar(f"public <a> = {' | '.join(phrases)};").arcs) == len(plain.arcs)
    lexicon, units = {word: [("a", "a")] for word in plain.words}, ["<sil>", "a"]
    assert len(build_graph(plain, lexicon, units).unit) < len(
        endless_graph(plain, lexicon, units).unit
    )


def test_a_grammar_that_just_fits_a_file_fits_a_stream():
    grammar = Grammar(tuple(Arc(0, 1, f"w{n}") for n in range(19998)), {1: 0.0})
    lexicon = {word: [("a",)] for word in grammar.words}
    assert len(endless_graph(grammar, lexicon, ["<sil>", "a"]).unit) == 2 * 19998 + 2


def test_rules_may_be_chained_to_any_length():
    rules = "".join(f"<{n}> = go <{n + 1}>;" for n in range(3000))
    assert parse_grammar(f"public {rules} <3000> = [stop];").accepts(["go"] * 3000)
