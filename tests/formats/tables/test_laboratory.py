"""Tables as laboratories keep them. Lines are joined by " / ", and the options follow " @ "."""

import shlex
from itertools import pairwise

import pytest

import rxn
from rxn.cli.options import reading_options
from rxn.formats.tables.measurements import read_measurements

PLAIN = rxn.parse("A -> B @ k; A = 100")
MEASURED = rxn.parse("A -> B @ k; k = 0.1; A = 100 [mM]; t [min]")
A = [("A", 5, 60.7), ("A", 10, 36.8)]
TWICE = sorted([*A, ("A", 5, 61), ("A", 10, 37)])
BOTH = [*A, ("B", 5, 39.3), ("B", 10, 63.2)]
TWO = "5,60.7,61 / 10,36.8,37"
ONE = "5,60.7 / 10,36.8"
PAIR = "5,60.7,39.3 / 10,36.8,63.2"
SD = "5,60.7,2 / 10,36.8,1"


@pytest.fixture
def read(tmp_path):
    def read(case, net=PLAIN):
        table, _, options = case.partition(" @ ")
        (tmp_path / "table.csv").write_text(table.replace(" / ", "\n") + "\n", "utf-8")
        words = shlex.split(options)
        given = {flag: [b for a, b in pairwise(words) if a == flag] for flag in words[::2]}
        options = reading_options(given.get("--column"), given.get("--ignore"))
        return read_measurements(tmp_path / "table.csv", net, **options)

    return read


def values(table, *more):
    return sorted(
        (seen.name, round(seen.t, 9), round(seen.value, 9), *(getattr(seen, part) for part in more))
        for seen in table.observations
    )


@pytest.mark.parametrize(
    "case",
    [
        *(
            f"{header} / {ONE}"
            for header in (
                *("t,[A]", "t,[A] (mM)", "t,A (2)", "t,A conc.", "t,Conc A", "t,Concentration of A (mg/kg dry soil)"),
                *("t,A_obs", "t,mean A", "t,A (a.u.)", "t,A (HPLC)", "t,A_mM", "t,A/mM", "t,A in mM", "t,A (% AR)"),
                *("t,A (10^6 cells/mL)", "t,A_mg_L", "Time..h.,A..mM.", "t,a", "Time point,A", "Incubation time (h),A"),
                *("Days after application,A", "DAT,A", "Zeit [min],A", "t/s,A", "#t,A", "# time A", "Elapsed time,A"),
                *("t,A (mean ± SD)", "t,A (n=3)", "time_min,A", "t,A rep1", "t,A_1", "Time (days after sowing),A"),
            )
        ),
        "# time A / 5 60.7 / 10 36.8",
        "# made on Monday / # time A / 5.0e+00 6.07e+01 / 1.0e+01 3.68e+01",
        "Time (min)   A conc (mM) / 5            60.7 / 10           36.8",
        "    t     A / 0   5  60.7 / 1  10  36.8",
        '"t" "A" / "1" 5 60.7 / "2" 10 36.8',
        '"t"\t"A" / "1"\t5\t60.7 / "2"\t10\t36.8',
        "| t | A | / |---|---| / | 5 | 60.7 | / | 10 | 36.8 |",
        ",t,A / 7,10,36.8 / 2,5,60.7",
        '"","t","A" / "12",5,60.7 / "3",10,36.8',
        "Unnamed: 0.1,Unnamed: 0,t,A / 0,4,5,60.7 / 1,9,10,36.8",
        "X,t,A / 1,5,60.7 / 2,10,36.8",
        "#,t,A / 1,5,60.7 / 2,10,36.8",
        "Sample ID,t,A,Notes / 1041,5,60.7,cloudy / 1042,10,36.8,",
        "sample,t,A,operator,date / S-1,5,60.7,JS,2024-03-01 / S-2,10,36.8,AK,2024-03-02",
        "sample,t,A / #1,5,60.7 / #2,10,36.8",
        "t,A / 5,60.7,re-run / 10,36.8",
        "t,A / 5,60.7 / #7,99 / 10,36.8",
        "t,A / 5,60.7 / shaker stopped / 10,36.8",
        f"t,A / {ONE} /  / * measured twice, on day 3 / LOD,0.05",
        "t,A / 5,60.7 / 10,36.8* / * near the limit",
        f"Date,01/03/2024 / Time,10:32:00 / Operator,JS / Wavelength,600 /  / t,A / {ONE}",
        f"Date,01/03/2024,Operator,JS / t,A / {ONE}",
        f"t,A / {ONE} / Time of analysis,see notes",
        "t,A / 5,60.7% / 10,36.8 %",
        "t,A / 5 min,60.7 mM / 10 min,36.8 mM",
        "t,A / Day 5,6.07×10¹ / Day 10,3.68 x 10^1",
        "t,5,10 / A,60.7,36.8",
        "Study 3 / compound,5 h,10 h / A,60.7,36.8 / a footnote",
        "Observed,Time,Value / A,5,60.7 / A,10,36.8",
        "what,Time,Result / A,5,60.7 / ,10,36.8",
        "Species,Compound,Day,Conc / rat,A,5,60.7 / rat,A,10,36.8",
        f"A / t,conc / {ONE}",
        f"Time,Concentration / ,A / {ONE}",
        f't,OD600 / {ONE} @ --column "OD600=A"',
        f'Elapsed [s],Abs (600 nm) / {ONE} @ --column "abs (600 nm)=A"',
        f"x,y / {ONE} @ --column x=t --column y=A",
        f"t,B / {ONE} @ --column B=A",
        "t,x,A / 1,5,60.7 / 2,10,36.8 @ --column x=t",
        "name,t,value / parent,5,60.7 / parent,10,36.8 @ --column parent=A",
        "t,A / 5,60.7 / 7,-999.0 / 10,36.8 @ --ignore -999",
        "t,A,flag / 5,60.7, / 7,3,bad / 10,36.8, @ --ignore bad",
        "t,A,B (mM),B_sd / 5,60.7,1,1 / 10,36.8,1,1 @ --ignore B",
        "t,A,pH,SD / 5,60.7,7,0.1 / 10,36.8,7,0.1 @ --ignore pH",
        f"t,A (control),A (treated) / {TWO} @ --ignore treated",
    ],
)
def test_one_series(read, case):
    table = read(case)
    assert (values(table, "sd"), len(table.conditions), table.guesses) == ([(*row, None) for row in A], 1, [])


@pytest.mark.parametrize(
    "case",
    [
        *(
            f"{header} / {TWO}"
            for header in (
                *("t,A (1),A (2)", "t,A_1,A_2", "t,A,A.1", "t,A rep1,A rep2", "t,A #1,A #2", "t,A-1,A-2", "t,A,A (2)"),
                *("t,A_R1 (mM),A_R3 (mM)", "t,A (flask 1),A (flask 2)", "t,Rep1 A,Rep2 A", "t,A (mM),A (mM).1"),
                *(",A, / t,rep 1,rep 2", "t,A, / ,1,2", ",A,A / t,1,2", ",rep1,rep2 / t,A,A", "Operator,JS / t,A,A"),
            )
        ),
        *(f"t,{names} / {TWO}" for names in ("A (I),A (II)", "A (a),A (b)", "A...2,A...3", "c(A),C_A")),
        "t,A_1,A_2,mean,SD / 5,60.7,61,60.85,0.2 / 10,36.8,37,36.9,0.1",
        "t,A_1,A_2,A_mean,A_sd / 5,60.7,61,60.85,0.2 / 10,36.8,37,36.9,0.1",
        "t,A,,t,A / 5,60.7,,10,37 / 10,36.8,,5,61",
        f"# replicate 1 / t,A / {ONE} / # replicate 2 / t,A / 5,61 / 10,37",
        "t,5,10 / A,60.7,36.8 / A,61,37",
        "id,t,A / S1,5,60.7 / S2,5,61 / S3,10,36.8 / S4,10,37",
        ",t,A / 0,5,60.7 / 1,10,36.8 / 0,5,61 / 1,10,37",
        f"t,OD_1,OD_2 / {TWO} @ --column OD=A",
        f't,A (x),A (y) / {TWO} @ --column "A (x)=A" --column "A (y)=A"',
        f',x,y / t,A,A / {TWO} @ --column "x A=A" --column "y A=A"',
    ],
)
def test_replicates(read, case):
    table = read(case)
    assert (values(table, "sd"), len(table.conditions), table.guesses) == ([(*row, None) for row in TWICE], 1, [])


@pytest.mark.parametrize(
    "case",
    [
        *(
            f"{header} / {SD}"
            for header in (
                *(
                    "t,A,A (± SD)",
                    "t,A,SD",
                    "t,A,±",
                    "t,A,S.D.",
                    "t,A mean,A SEM",
                    "t,A,sd(A)",
                    "t,A (mM),St. Dev. (mM)",
                ),
                *("t,A, / ,mean,SD", ",A, / t,mean,SD", ",mean,SD / t,A,A", "t,A,A_err", "t,A,Standard error"),
            )
        ),
        "t,A / 5,60.7 ± 2 / 10,36.8+/-1",
        "t,A ± SD / 5,60.7±2 / 10,36.8±1",
        "t   A / 5   60.7 ± 2 / 10  36.8 ± 1",
        "t,A (mM),SD (µM) / 5,60.7,2000 / 10,36.8,1000",
        "t,A,A (SD),A (n) / 5,60.7,2,3 / 10,36.8,1,3",
        "t,A,SD,SEM,n / 5,60.7,2,1,4 / 10,36.8,1,0.5,4",
        "compound,t,mean,sd,unit / A,5,60.7,2,mM / A,10,36800,1000,µM",
        "t,5,10 / A,60.7,36.8 / SD,2,1",
        f"t,OD,OD SD / {SD} @ --column OD=A",
        f't,A,A (95% CI) / {SD} @ --column "A (95% CI)=A_sd"',
    ],
)
def test_standard_deviations(read, case):
    table = read(case)
    assert values(table) == A
    assert [seen.sd for seen in table.observations] == pytest.approx([2, 1])


@pytest.mark.parametrize("header", ["t,A,SD,B,SD", "t,A,SD,B,SD.1", ",A,,B, / t,mean,sd,mean,sd", "t,A,A_sd,B,sd"])
def test_each_spread_goes_with_its_own_column(read, header):
    table = read(f"{header} / 5,60.7,1,39.3,2 / 10,36.8,3,63.2,4")
    assert values(table, "sd") == [(*row, sd) for row, sd in zip(BOTH, (1, 3, 2, 4), strict=True)]


@pytest.mark.parametrize("case", ["t,A (mM),SD (%) / 5,50,10", "t,A,%RSD / 5,50,10", "t,A / 5,50 mM ± 10%"])
def test_relative_spreads(read, case):
    assert values(read(case), "sd") == [("A", 5, 50, 5)]


@pytest.mark.parametrize(
    ("case", "is_guessed"),
    [
        (f"t,A (control),A (treated) / {TWO}", True),
        (f"t,A_control,A_treated / {TWO}", True),
        (f",control,treated / t,A,A / {TWO}", True),
        (f"t,A,A / ,control,treated / {TWO}", True),
        (f",A, / t,control,treated / {TWO}", True),
        ("    control  treated / t   A        A / 5   60.7     61 / 10  36.8     37", True),
        ("control,,treated, / t,A,t,A / 5,60.7,5,61 / 10,36.8,10,37", True),
        ("soil,t,A / control,5,60.7 / control,10,36.8 / treated,5,61 / treated,10,37", True),
        ("soil,t,A / control,5,60.7 / ,10,36.8 / treated,5,61 / ,10,37", True),
        ("id,t,A / control_1,5,60.7 / control_2,10,36.8 / treated_1,5,61 / treated_2,10,37", True),
        (",t,5,10 / control,A,60.7,36.8 / treated,A,61,37", True),
        ("Treatment,t,A / control,5,60.7 / control,10,36.8 / treated,5,61 / treated,10,37", False),
        (f"# control / t,A / {ONE} / # treated / t,A / 5,61 / 10,37", False),
        (f"t,A / # control / {ONE} / # treated / 5,61 / 10,37", False),
        (f"Study 3 / control / t,A / {ONE} /  / treated / A,t / 61,5 / 37,10", False),
        (f"t,A / control, / {ONE} / treated, / 5,61 / 10,37", False),
        ("# control / # t A / 5 60.7 / 10 36.8 / # treated / # t A / 5 61 / 10 37", False),
    ],
)
def test_treatments_are_experiments(read, case, is_guessed):
    table = read(case)
    assert values(table, "experiment") == [(*row, "treated" if row[2] % 1 == 0 else "control") for row in TWICE]
    assert bool(table.guesses) == is_guessed


@pytest.mark.parametrize("header", ["t,A (25),A (37)", "t,A (10 mM),A (20 mM)", "t,A_10,A_20", "dose,1,5 / t,A,A"])
def test_numbers_that_do_not_count_are_no_replicates(read, header):
    table = read(f"{header} / {TWO}")
    assert (values(table), len(table.conditions), len(table.guesses)) == (TWICE, 2, 1)


def test_a_label_that_begins_with_a_hash(read):
    table = read("experiment,t,A / control,5,60.7 / #2,5,61 / #control,7,1 / # 3,5,1")
    assert values(table, "experiment") == [("A", 5, 60.7, "control"), ("A", 5, 61, "#2")]


@pytest.mark.parametrize(
    "case",
    [
        "t   A     B / 5   60.7  39.3 / 7         50 / 10  36.8  63.2",
        " t     A     B /  5  60.7  39.3 /  7          50 / 10  36.8  63.2",
        "t,A,t,B / 5,60.7,5,39.3 / 10,36.8,7,50 / ,,10,63.2",
    ],
)
def test_gaps(read, case):
    assert values(read(case)) == sorted([*BOTH, ("B", 7, 50)])


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        *(("t", *pair) for pair in [("0:05:00", "0:10:00"), ("0 days 00:05:00", "0:10:00"), ("300 s", "10 min")]),
        *(("t", *pair) for pair in [("4 min 60 s", "0h10"), ("05:00.0", "10:00.0"), ("t=5", "t = 10")]),
        ("Time (mm:ss)", "5:00", "10:00"),
        ("Time (min)", "5:00", "10:00"),
        ("Time [h:mm]", "0:05", "0:10"),
        ("Time (secs)", "300", "600"),
        ("Zeit (Sekunden)", "300", "600"),
        ("time （s）", "300", "600"),
    ],
)
def test_durations(read, header, first, second):
    assert values(read(f"{header},A / {first},60.7 / {second},36.8", MEASURED)) == A


@pytest.mark.parametrize(
    "case",
    [
        "date,A / 2024-02-29 23:55, / 2024-03-01T00:00:00,60.7 / 2024-03-01 00:05,36.8",
        "time,A / 2024-03-31T01:55+01:00, / 2024-03-31T03:00+02:00,60.7 / 2024-03-31T01:05Z,36.8",
        "Datum;A / 29.02.2024 23:55; / 01.03.2024 00:00;60,7 / 1.3.2024 0:05;36,8",
        "t,A / 2/29/2024 11:55 PM, / 3/1/2024 12:00 AM,60.7 / 3/1/2024 12:05 AM,36.8",
        "t,A / 29-Feb-24 23:55, / 01-Mar-24,60.7 / 1 March 2024 00:05,36.8",
        "Date,Time,A / 2024-02-29,23:55, / 2024-03-01,00:00,60.7 / ,00:05,36.8",
        "t,A / 12:55 PM, / 1:00 PM,60.7 / 1:05 PM,36.8",
        't,A / 09:00, / 09:05,60.7 / 09:10,36.8 @ --column "t=t [clock]"',
        't,A / 01/03/2024 23:55, / 02/03/2024,60.7 / 02/03/2024 0:05,36.8 @ --column "t=t [dd/mm/yyyy]"',
        "experiment,date,A / x,2024-03-01, / x,2024-03-01 00:05,60.7 / x,2024-03-01 00:10, / y,2024-03-01 00:10,36.8",
        "experiment,date,A / x,2024-03-01, / x,2024-03-01 00:05,60.7 / y,2024-04-01, / y,2024-04-01 00:10,36.8",
        "date,A,date,A / 2024-03-01,,2024-03-01 00:10,36.8 / 2024-03-01 00:05,60.7",
        "Clock time,Elapsed (min),A / 09:05,5,60.7 / 09:10,10,36.8",
        "t (s),t (min),A / 300,5,60.7 / 600,10,36.8",
    ],
)
def test_dates_count_from_the_first(read, case):
    assert values(read(case, MEASURED)) == A


@pytest.mark.parametrize(
    "header",
    [
        *(
            "t,A (µM)",
            "t,A (umol L-1)",
            "t,A [µmol·L⁻¹]",
            "t,A_uM",
            "t,A (nmol per mL)",
            "t,A (10^-6 M)",
            "t,A / min,µM",
        ),
        *("min,µM / t,A", "All concentrations in µM / t,A", "# units: µM / t,A", 't,"A (µM, HPLC)"'),
        "Time,Concentration (µM) / min,A",
    ],
)
def test_units(read, header):
    assert values(read(f"{header} / 5,60700 / 10,36800", MEASURED)) == A


@pytest.mark.parametrize(
    ("case", "numbers"),
    [
        ("t;A / 0;100 / 5;60,653", [100, 60.653]),
        ("t\tA / 0\t100 / 5\t60.653", [100, 60.653]),
        ("t;A / 0;100 / 5;60.653 / 7;36.788", [100, 60.653, 36.788]),
        ("t;A / 0;1.500 / 5;0.910", [1.5, 0.91]),
        ("t;A / 0;1.500 / 5;910,5", [1500, 910.5]),
        ('t;A / 0;1.500 / 5;910 @ --column "A=A [decimal comma]"', [1500, 910]),
        ('t;A / 0;1.500 / 5;910 @ --column "A=A [decimal point]"', [1.5, 910]),
    ],
)
def test_thousands(read, case, numbers):
    assert [seen.value for seen in read(case).observations] == numbers


def test_per_cent_of_a_model_in_fractions(read):
    for model in ("A -> 0 @ k; A = 1", "A -> 0 @ k; A = 100 [1]"):
        assert values(read("t,A / 5,60.7%", rxn.parse(model))) == [("A", 5, 0.607)]


@pytest.mark.parametrize(
    ("case", "message", "hint"),
    [
        *(
            (f"t,A,A ({word}) / {SD}", "A \\(.*\\) (seems to be worked out|may or may not)", "--ignore")
            for word in ("95% CI", "%", "log10", "max", "min", "corrected", "n", "fit", "s", "10")
        ),
        *(
            (f"t,{text} / {ONE}", "worked out|may be a formula|model's scale", "--column")
            for text in (
                "B (B/A)",
                "B per A",
                "A (A+B)",
                "A (A/A0)",
                "A (1:10)",
                "A (x1000)",
                "A (1000)",
                "A (of total)",
            )
        ),
        ("t,A (counts),A (OD) / 5,6000,60", "in OD here, but elsewhere in counts", "--ignore"),
        ("t,op,A / 5,,60.7 / 20,<,1", "marks some rows <", "--ignore"),
        ("t,name,value,name,value / 5,A,60.7,B,39.3", "second column of names", "under each other"),
        ("t,A / 5,60.7 /  / 1O,36.8", "1O, in the column t", "write a number"),
        (f"t,A (log10) / {ONE}", "worked out", r"=log10\(A\)"),
        (f"t,A (log CFU/mL) / {ONE}", "worked out", r"=log10\(A\)"),
        (f"t,A (% conversion) / {ONE}", "worked out", "--column"),
        *(
            (f"t,{text} / {ONE}", "matches nothing|worked out|may be a formula", "--column")
            for text in ("log(A)", "A/A0", "A_total", "A1", "A_2", "Vitamin A", "A-B", "Sample A", "Conc", "Lipid")
        ),
        (f"t,A,pH / {SD}", "the column pH matches nothing", "--ignore"),
        (f"t,A,notes / {SD}", "the column notes matches nothing", "--ignore"),
        (f"t,A,a / {SD}", "may or may not be a replicate", "--ignore"),
        ("t,A (x),A (y),B / 5,1,2,3", "B could be of x or of y", "--ignore"),
        ("t,A (mM),B (µM) / 5,60.7,39300", "counts both alike", r"A \[mM\]"),
        ("t,A,SD (%) / 5,50,10", "could be in per cent", "cv"),
        ("t A B / 5 60.7 39.3 / 10 63.2123", "not aligned", "NA"),
        ("t;A / 0;1.500 / 5;910 / 10;552", "1.500 could be 1.5 or 1500", "decimal comma"),
        ("t;A / 0;1,500 / 5;910", "1,500 could be", "decimal comma"),
        ("t\tA / 0\t1.500 / 5\t910", "1.500 could be", "decimal comma"),
        ("t;A / 0;12.500 / 5;7.582", "12.500 could be", "decimal comma"),
        ("t,A / 5,60.7 / 7,-999 / 10,36.8", "seems to mark a gap", '--ignore "-999"'),
        ("t,A / 5,60.7% / 10,0.368", "has no unit", "--column"),
        ("t,A / 5,60.7* / * outlier", "is not a number", "--ignore"),
        ("t,A / 5,60.7 (2)", "is not a number", "--ignore"),
        ("t,A / 5,60.7²", "is not a number", "--ignore"),
        ("t,A,exclude / 5,60.7,no / 7,1,yes / 10,36.8,no", "may rule them out", '--ignore "yes"'),
        ("t,A / 0:05:00,60.7", "t has no unit", r"t \[min\]"),
        ("t,A / 30 min,60.7 / 1 h,36.8", "several units", "--column"),
        ("t,A / 0:05,60.7 / 0:10,36.8", "hours and minutes, or", "mm:ss"),
        ("t,A / 09:00:00,100 / 09:05:00,60.7", "time of day", "clock"),
        ("t,A / 0:05:00,60.7 / 10,36.8", "not written as the other", "one way"),
        ("t,A / 01/03/2024,100 / 02/03/2024,60.7", "day or the month first", "dd/mm"),
        ("t,A / 24-03-01,100 / 24-03-05,60.7", "day or the month first", "yy-mm-dd"),
        ("date,A / 45352,100 / 45353,60.7", "is no date", "--column"),
        ("Day,Time,A / 1,08:00,100 / 1,20:00,60.7", "second column of times", "--ignore"),
        ("t,A / 5,60.7 / ,B / 5,39.3", "B, in the column A, is not a number", "NA"),
        (f"t,A / {ONE} / t,Z / {ONE}", "Z matches nothing", "--column"),
        (f"t,A / {ONE} @ --column OD=A", "no column has that heading", "t and A"),
        (f"t,OD / {ONE} @ --column OD=s*A", "the model has no s", "A and B"),
        ("t,A,A_err+,A_err- / 5,60.7,2,1", "spread on one side of A", "A_err\\+=A_sd"),
        ("t,B,B_sd_x / 5,39.3,2", "no column of B is marked x", "B_sd_x=B_sd"),
    ],
)
def test_what_is_in_doubt_gets_its_cause_and_a_way_out(read, case, message, hint):
    with pytest.raises(rxn.RxnError, match=f"(?s)(?:{message}).*hint: .*{hint}"):
        read(case)


@pytest.mark.parametrize(
    ("case", "note"),
    [
        ("sample,t,A / S1,5,60.7 / S2,10,36.8", "the column sample is left out"),
        (",t,A / 3,5,60.7 / 1,10,36.8", "the column number 1 is left out"),
        ("t,A,notes / 5,60.7,spilt", "the column notes is left out"),
        ("t,A / 5,60.7 / #7,50 / kept dark", "lines 3 (7,50) and 4 (kept dark)"),
        ("t,A / 10,36.8 /  / 5,60.7", "the times begin again at line 4"),
        ("t,A (HPLC) / 5,60.7", "A (HPLC) is taken as A"),
        ("t (day),A / 2024-03-01,60.7", "t counts from 2024-03-01"),
    ],
)
def test_what_is_left_out_has_a_note(read, case, note):
    assert note in "\n".join(read(case).notes)


def test_labels_that_differ_only_in_letter_case(read):
    with pytest.warns(rxn.RxnWarning, match="soil and Soil are taken as two experiments"):
        read("experiment,t,A / soil,5,60.7 / Soil,10,36.8")


def test_a_unit_in_a_remark(read):
    assert values(read("t,A / 5,60700 / 10,36800 / All values in µM", MEASURED)) == A
    with pytest.warns(rxn.RxnWarning, match="speaks of µM, but A is taken to be in mM"):
        read("Plasma levels in µM / t,A / 5,60700", MEASURED)


def test_a_mapped_column_keeps_its_unit(read):
    options = '--column x_sec=t --column "y umol.L-1=A"'
    assert values(read(f"x_sec,y umol.L-1 / 300,60700 / 600,36800 @ {options}", MEASURED)) == A
    assert values(read('t,y / 5,1.8 @ --column "y=log10(A)"', MEASURED)) == [("log10(A)", 5, 1.8)]


def test_n_is_a_count_of_replicates_only_beside_other_measurements(read):
    net = rxn.parse("N -> 0 @ k")
    assert values(read("t,N,SD,n / 5,60.7,1,3", net)) == values(read("t,n,SD / 5,60.7,1", net)) == [("N", 5, 60.7)]


def test_a_code_for_gaps_in_a_mapped_column(read):
    with pytest.raises(rxn.RxnError, match="seems to mark a gap"):
        read("t,y / 5,60.7 / 10,-999 @ --column y=A")
    assert values(read('t,y / 5,60.7 / 10,-999 @ --column "y=A [as is]"'))[1] == ("A", 10, -999)


@pytest.mark.parametrize(
    ("case", "experiments"),
    [
        ("t,A,notes / 5,60,re-run / 0,100,cloudy / 10,37,cloudy", [""]),
        (",t,A / 0,0,100 / 1,5,60 / 0,5,61 / 1,10,37", [""]),
        ("name,method,t,value / A,GC,5,60 / A,GC,10,37 / B,LC,5,40 / B,LC,10,63", [""]),
        ("experiment,soil,t,A / x,clay,5,60 / x,clay,10,37 / y,sand,5,61 / y,sand,10,36", ["x", "y"]),
        ("group,flask,t,A / x,1,5,60 / x,1,10,37 / x,2,5,61 / x,2,10,36 / y,3,5,30", ["x", "y"]),
        ("subject,t,A / 1,5,60 / 1,10,37 / 2,6,55 / 2,12,30", ["1", "2"]),
    ],
)
def test_labels_that_add_nothing_make_no_experiments(read, case, experiments):
    table = read(case)
    assert (list(table.conditions), table.guesses) == (experiments, [])
