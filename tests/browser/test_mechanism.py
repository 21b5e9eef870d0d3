def test_a_scheme_is_drawn_a_law_is_fitted_and_a_reaction_is_followed(visit, server):
    page = visit(server.url)

    def tabs():
        return set(page.page.get_by_role("tab").all_inner_texts()) & {"Scheme", "Rate law", "Time course"}

    def sample(title, finding):
        page.page.get_by_text(title, exact=True).click()
        page.sees(finding)
        page.idle()

    sample("A hidden state", "2 states. They lie at 0.25")
    assert tabs() == set()
    page.run("Rates", "Estimate rates", "not single-exponential")
    page.tab("Scheme")
    page.enter("Most states to try", 3)
    page.enter("Your own scheme", "1 - 3")
    page.sees("needs states on 1 to 2")
    page.press("Clear")
    page.press("Draw a scheme")
    page.press("Add a state on level 1")
    page.press("Arrow 1a → 2")
    page.press("Remove 2 → 1a")
    for state in ("1a", "1b", "1b", "2"):
        page.press(f"State {state}")
    page.enter("Fix 1a → 1b at", 0.12)
    page.page.get_by_label("Your own scheme").and_(page.page.locator("[value='1a - 1b - 2, 1a->1b = 0.12']")).wait_for()
    page.press("Rank this scheme")
    page.sees("The search finds 3 states on 2 levels")
    page.sees("0.120")
    page.plot("dwells_2")

    page.tab("Load")
    page.press("Other samples")
    sample("Binding series", "2 states. They lie at 0.30")
    page.run("Rate law", "Fit the law", "dissociation constant of 1→2 is 5")
    page.plot("residuals")
    page.press("Values")
    page.enter("200 nM", 2000)
    page.sees("200 nM is taken as 2000")
    page.run("Rate law", "Fit the law", "The law does not fit")

    page.tab("Load")
    sample("Injection", "3 states. They lie at")
    assert "Time course" in tabs()
    page.run("Time course", "Follow the populations", "No exit from state 3")
    page.plot("rastergram")
    page.enter("Time zero (s)", 7)
    page.sees("At the start, 5")
