% A comment
-prefix_push inner_
-options_file lu
-shift -1e-3
-prefix_pop
