"""Whole tasks from spellings, as the command line asks for them: a code, or the search for one."""

from scjax.recipes.family import Family, make_code
from scjax.recipes.finals import SECONDS
from scjax.recipes.searching import Search
from scjax.recipes.whole import planned, search_code
