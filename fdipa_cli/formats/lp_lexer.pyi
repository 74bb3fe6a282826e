from fdipa_cli.formats.scan import Scanner

AT_LEAST: int
AT_MOST: int
EQUAL: int

class Lexer(Scanner): ...
