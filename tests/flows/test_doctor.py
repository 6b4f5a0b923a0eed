from flows import doctor
from flows.cli import invoke


def test_doctor_tries_everything_and_says_how_to_mend_what_fails(monkeypatch, capsys):
    monkeypatch.setattr(doctor, "SCIP", "import a_missing_solver")

    assert invoke(["doctor", "--direct"]) == 1

    printed = capsys.readouterr().out
    assert printed.count("FAILED") == 1 and "No module named 'a_missing_solver'" in printed
    assert "pip install --force-reinstall pyscipopt" in printed
    assert "ok      HiGHS" in printed and "ok      MPI: 2 ranks" in printed
