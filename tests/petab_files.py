"""Small PEtab problems for the tests, written from a few lines each."""

import re

import libsbml
import yaml

import rxn


def sbml(text):
    """Level 3 SBML from statements: `volume V = 2`, `species A = 1` (in V), `amount B = 1`, `k = 2` (a formula is an
    initial assignment), `r := 2*k`, `x' = -x`, `A -> B : k*A`, and `at x > 1 after 2 : k = 0`.
    """
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()

    def math(element, formula):
        assert element.setMath(libsbml.parseL3Formula(formula)) == 0

    for statement in re.split(r"\s*;\s*", text if "volume" in text else f"volume V = 1; {text}"):
        if found := re.fullmatch(r"at (.*?)(?: after (.*?))?( at once)? : (\w+) = (.*)", statement):
            event = model.createEvent()
            event.setUseValuesFromTriggerTime(True)
            math(trigger := event.createTrigger(), found[1])
            trigger.setInitialValue(not found[3]), trigger.setPersistent(True)
            found[2] and math(event.createDelay(), found[2])
            math(assignment := event.createEventAssignment(), found[5])
            assignment.setVariable(found[4])
        elif found := re.fullmatch(r"(\w*) ?-> ?(\w*) : (.*?)(?: where (\w+) = (.*))?", statement):
            reaction = model.createReaction()
            reaction.setId(f"R{model.getNumReactions()}"), reaction.setReversible(False)
            for species, create in (found[1], reaction.createReactant), (found[2], reaction.createProduct):
                if species:
                    (part := create()).setSpecies(species), part.setStoichiometry(1), part.setConstant(True)
            math(law := reaction.createKineticLaw(), found[3])
            if found[4]:
                (local := law.createLocalParameter()).setId(found[4]), local.setValue(float(found[5]))
        else:
            kind, name, sign, formula = re.fullmatch(r"(?:(\w+) )?(\w+)(' =| :=| =) (.*)", statement).groups()
            if not (element := model.getElementBySId(name)):
                element = {None: model.createParameter, "volume": model.createCompartment}.get(
                    kind, model.createSpecies
                )()
                element.setId(name), element.setConstant(False)
                if kind in ("species", "amount"):
                    element.setCompartment("V"), element.setBoundaryCondition(False)
                    element.setHasOnlySubstanceUnits(kind == "amount")
            if sign == " =" and not kind and re.fullmatch(r"[\d.]+", formula):
                element.setValue(float(formula))
            elif sign == " =":
                math(initial := model.createInitialAssignment(), formula)
                initial.setSymbol(name)
            else:
                math(rule := model.createAssignmentRule() if sign == " :=" else model.createRateRule(), formula)
                rule.setVariable(name)
    return libsbml.writeSBMLToString(document)


def write(folder, version, model, index=None, **tables):
    """In a table, ` / ` parts the rows and `|` the cells. `model` may be a mapping of several."""
    models = model if isinstance(model, dict) else {"model": model}
    for name, text in models.items():
        (folder / f"{name}.xml").write_text(sbml(text), encoding="utf-8")
    for name, text in tables.items():
        (folder / f"{name}.tsv").write_text(text.replace(" / ", "\n").replace("|", "\t") + "\n", encoding="utf-8")
    files = {f"{name}_files": [f"{name}.tsv"] for name in tables}
    if version == 1:
        parameters, files["sbml_files"] = files.pop("parameter_files")[0], ["model.xml"]
        top = {"format_version": 1, "parameter_file": parameters, "problems": [files]}
    else:
        located = {name: {"location": f"{name}.xml", "language": "sbml"} for name in models}
        top = {"format_version": "2.0.0", "model_files": located, **files}
    (folder / "problem.yaml").write_text(yaml.safe_dump(top | (index or {})), encoding="utf-8")
    return folder / "problem.yaml"


def load(*arguments, **tables):
    return rxn.load_petab(write(*arguments, **tables))


def parameters(**nominal):
    rows = (f"{name}|lin|-100|100|{value}|1" for name, value in nominal.items())
    return " / ".join(["parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate", *rows])


def observables(**formulas):
    rows = (f"{name}|{formula}|0.5" for name, formula in formulas.items())
    return " / ".join(["observableId|observableFormula|noiseFormula", *rows])
