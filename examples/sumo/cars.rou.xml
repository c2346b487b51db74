<routes>
    <route id="through" edges="in out"/>
    <flow id="cars" route="through" begin="0" end="1800" probability="0.12" departSpeed="max"/>
</routes>
