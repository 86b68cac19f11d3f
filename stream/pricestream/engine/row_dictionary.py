"""Text that rows have in common. The compressor refers to it, which makes a small row a third smaller.

It is a part of format 2: with one byte changed, stored rows no longer open. It need not follow the code.
"""

DICTIONARY = (
    rb'{"first_tick":1,"forgot":-1,"unanswered":null,"sums_changed":false,"heard":1,"until":1,"sent":1,'
    rb'"sums":{"pooled/hypotheses":"AAAAAAAAAA","pooled/visits/2","pooled/time/2","uplift/4/holdout":"'
    rb'"uplift_sums":{"holdout":[],"strategy":[]},"returns":[,"paid":[,"costs":[[1,"override_until":1'
    rb'"caveats":{"out_of_stock":1,"posted_price":1,"rounded_price":1,"partial":1,"settling":1,"unseen":1}'
    rb"\"delays\":[0.0,\"delay_unit\":\"day\",\"step\":1,\"sell_by\":\"20,\"salvage\":,\"direction\":\"down\""
    rb',\"ending\":0.99,\"max_change\":0.1,\"holdout\":0.1,\"substitutes\":\",\"visits\":false}"'
    rb'"strategy":{"sales":{"opened":1,"sell_by":1,"starting_price":,"length":,"supply":,"tier_units":['
    rb'],"order_sums":[],"table":"AAAA"},"report":[,"review":['
    rb'"The price stays, with days left: demand until then is about  at this price, and  at the last."'
    rb'"The last trial showed no clear difference. The last trial favoured higher prices, lower prices. '
    rb'Trying prices % above the best estimate.% below the best estimate."'
    rb'"strategy":{"gaps":[[,0,false,0.]],"step":null,"idle":[0,0,0],"course":[[],0.,null,0,-1],"sales":['
    rb',0.0,0.0,0,0,1],"round":[,true,null,false],"sides":[null,null],"uncut":[]}}'
    rb'"Holdout: the starting schedule, to measure uplift."'
    rb'"The holdout is over: back to the strategy'
    rb"'s schedule."
    rb'"reason":"The starting prices.","previous":null,"prior_prices":null,"recent":"","lows":[],'
    rb'"holdout":true,"enrolment":[1,"priced_at":1,"proposal":[[,"first_version":1,"counted_until":1'
    rb' should earn the most. This price tries 3% less, to learn.","record":"{\"product\":\"'
    rb'00000000,"created_at":1800000000000000,"created_tick":1'
    rb'{"at":1800000000000000,"decided_period":1,"has_new_evidence":true,"orders":1,"version":1'
    rb',"latest":[1800000000000000,1,0,0.0],"reason":"At an elasticity of about 2.0, '
    rb' should earn the most. This price tries 3% more, to learn.","record":"{\"product\":\"'
    rb"\",\"prices\":[9.99],\"floor\":,\"ceiling\":,\"strategy\":\"pooled\",\"cost\":"
    rb",\"currency\":\"USD\",\"group\":\",\"currency\":\"EUR\",\"group\":\""
    rb'\"}","offer":[[9.99],[0.0]],"previous":[[9.99],[0.0]],"prior_prices":[9.99],'
    rb'"recent":"[1,null,13,0,0,9.99]\n[2,1800000000000000,27,0,0,9.99]\n[3,18]\n","lows":[[1800000000.0,'
    rb']],"outliers":[5,0.0,0.0],"strategy":{"sales":[,0.0,0.0,0.0,0.0,0.0],null],"parts":[[0.0,0.0,-1],[1'
    rb'00.0,0],[0.0,0.0]],"round":[18]},"visits_wait_until":18'
)
