import pytest

import qrport
from qrport.store.outputs import strategy_path
from qrport.strategies.spec import parse


def test_spellings_of_one_strategy_are_equal():
    assert parse("PQR(0.9)") == parse("pqr:.90, lambda=bc") != parse("pqr:0.9,lambda=0.1")
    assert parse("PQR(0.9)").label == "pqr:0.9"


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("pqr:1", "between 0 and 1"),
        ("qr:nan", "between 0 and 1"),
        ("pqr", "needs a level"),
        ("ols:0.5", "takes no level"),
        ("laso", "Did you mean 'lasso'"),
        ("pqr:0.9,lamda=1", "Did you mean 'lambda'"),
        ("qr:0.9,lambda=1", "Use pqr"),
        ("pqr:0.9,lambda=-1", "0 or more"),
        ("pqr:0.9,min=0,min=1", "twice"),
        ("pqr:0.9,penalty=lq,q=1", "between 0 and 1"),
        ("pqr:0.9,q=0.5", "needs penalty=lq"),
        ("cvar:0.1,penalty=scad", "needs a lambda"),
        ("lasso,lambda=bc", "quantile losses"),
        ("mqr:0.1/0.2,weights=1", "one number for each level"),
        ("mqr:0.1/0.5,weights=1e308/1e308", "too large"),
        ("mqr:1e-320/0.5", "too small"),
        ("qr:0.1/0.2", "Use mqr"),
        ("ew,min=0", "no option"),
        ("ew,trade=0.1", "no option"),
        ("stedy", "Did you mean 'steady'"),
        ("steady,sped=0.1", "Did you mean 'speed'"),
        ("steady,speed=0", "above 0"),
        ("steady:", "needs a level"),
        ("ols,gross=0.9", "1 or more"),
        ("cvar:0.1,tilt=1", "needs a lambda"),
        ("pqr:auto,score=luck", "must be one of"),
    ],
)
def test_a_bad_spec_is_explained(spec, message):
    with pytest.raises(qrport.InputError, match=message):
        parse(spec)


def test_folder_names_are_safe_on_windows_and_distinct():
    specs = ["qr:0.1,min=0", "qr:0.1,min=0.", "mqr:0.1/0.2", "pqr:0.9,lambda=active:5"]
    specs += [f"pqr:auto,levels=0.1/0.2/0.3/0.4/0.5/0.6,lambdas=bc/bc:2,cost={c}" for c in (1, 2)]
    names = {strategy_path(500, spec).removeprefix("ws500/") for spec in specs}
    assert len(names) == len(specs)
    assert not any(set(name) & set('<>:"/\\|?*') or name.endswith(".") for name in names)
