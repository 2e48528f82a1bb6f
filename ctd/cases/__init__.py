"""Studies in which a design is simulated in several cases, such as load cases or corners.

`statement` turns such a problem into two ordinary ones, of a simulation and of a design. `designs`
gathers simulations into designs, `guesses` estimates the cases that have not run, and `schedule`
chooses the next one. `optimizer` puts them behind ask and tell.
"""
