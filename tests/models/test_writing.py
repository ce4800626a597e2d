from sweep import Model


def test_a_notebook_shows_the_equations_and_no_free_text():
    model = Model(
        name=r"$\href{x}{y}$",
        equations={"x": "-(x - input_1)^2/sqrt(x)*2"},
        definitions={"input_1": "exp(x) <= beta*low_end"},
        parameters={"beta": 1, "low_end": 3},
        initial={"x": 1},
    )
    assert model._repr_latex_() == (
        r"$$\begin{aligned} \frac{d\mathit{x}}{dt} &= "
        r"\frac{-\left(\mathit{x} - \mathit{input}_{1}\right)^{2}}{\sqrt{\mathit{x}}} \cdot 2 \\ "
        r"\mathit{input}_{1} &= \operatorname{exp}\left(\mathit{x}\right) \le "
        r"\mathit{β} \, \mathit{low\_end} \end{aligned}$$"
    )
